"""A setting is applied, named as idle, or refused; and a run says what its curves were."""

import pytest
from runs import make_workspace, mortstats, run, tables
from samples import save

import mortstats as ms
from mortstats.pipeline.intake.setting_keys import Analysed, with_keys_matched

LIGHT = {"factor": 0.7}
SMALL = {"populations": ["SYN_LC"], "models": ["lc"]}
pytestmark = pytest.mark.xdist_group("settings_in_runs")


def matched(**given):
    """Match the keys to a run on Austria, from inputs that hold Scotland and a scheme too."""
    settings = ms.Request(settings={"populations": ["AUT"]} | given).resolve()
    austria = Analysed("Austria", ("female", "male"))
    return with_keys_matched(settings, {"AUT": austria}, ["AUT", "GBR_SCO", "Scheme"])


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return make_workspace(tmp_path_factory.mktemp("keys"))


@pytest.mark.parametrize("key", ["male", "Male", "men", "AUT/male", "Aut/male", "Austria/male"])
def test_a_key_for_men_is_applied_to_men_alone(key):
    settings, notes = matched(basis={key: LIGHT}, pins={key: "lc"})
    assert (settings.basis_of("AUT", "male").factor, notes) == (0.7, [])
    assert settings.basis_of("AUT", "female") is None
    assert settings.pins == {"AUT/male": "lc"}


def test_the_most_specific_key_wins_however_it_is_spelled():
    basis = {"Women": {"factor": 0.9}, "Men": LIGHT, "aut/male": {"factor": 0.5}}
    settings, _ = matched(basis=basis, pins={"Men": "lc", "austria": "cbd"})
    assert [settings.basis_of("AUT", sex).factor for sex in ("female", "male")] == [0.9, 0.5]
    assert settings.pins == {"AUT": "cbd"}


@pytest.mark.parametrize("setting", ["basis", "pins"])
@pytest.mark.parametrize(
    ("key", "cause"),
    [
        ("GBR", "'GBR' matches no population and no sex.*did you mean 'GBR_SCO'"),
        ("pensioner", "'pensioner' matches no population"),
        ("all", "'all' matches no population"),
        ("ATU/male", "'ATU' matches no population"),
        ("AUT/mail", "female, male or total"),
        ("Men/female", "'Men' m"),
    ],
)
def test_a_key_that_can_mean_nothing_is_refused(setting, key, cause):
    with pytest.raises(ms.InputError, match=cause):
        matched(**{setting: {key: LIGHT if setting == "basis" else "lc"}})


def test_two_spellings_that_differ_are_refused():
    with pytest.raises(ms.InputError, match="both mean male, and differ"):
        matched(basis={"male": LIGHT, "Men": {"factor": 0.8}})


@pytest.mark.parametrize("code", ["GBR_SCO", "Scheme", "SWE"])
def test_settings_shared_with_runs_on_other_populations_still_work(code):
    settings, notes = matched(basis={code: LIGHT}, pins={code: "lc"})
    assert settings.basis_of("AUT", "male") is None
    assert notes == [
        f"The {what} for {code} is not used, as that population is not in the run"
        for what in ("basis", "pin")
    ]


def test_a_run_on_all_its_data_notes_an_idle_pin_and_refuses_an_idle_basis():
    assert "pin for SWE is not used" in matched(populations=None, pins={"SWE": "lc"})[1][0]
    with pytest.raises(ms.InputError, match="SWE matches no population"):
        matched(populations=None, basis={"SWE": LIGHT})


def test_a_respelled_key_gives_the_same_prices_and_recomputes(folder):
    def prices(outcome):
        return tables(outcome.run_dir)["prices"]

    national = prices(run(folder, settings=SMALL))
    exact = prices(run(folder, settings=SMALL | {"basis": {"male": LIGHT}}))
    assert not exact.equals(national)
    for key in ("Syn_lc/male", "Men"):
        outcome = run(folder, settings=SMALL | {"basis": {key: LIGHT, "SYN_CBD": LIGHT}})
        assert prices(outcome).equals(exact)
    verification = ms.verify(outcome.run_dir, recompute=True)
    assert verification.ok, verification
    with pytest.raises(ms.InputError, match="'pensioner' matches no population"):
        run(folder, settings=SMALL | {"basis": {"pensioner": LIGHT}})


@pytest.mark.parametrize(
    ("settings", "note"),
    [
        ({"basis": {"female": LIGHT}}, "as `sexes` leaves that sex out"),
        ({"basis": {"SYN_CBD": LIGHT}}, "SYN_LC male has no basis"),
        ({"experience": {"weight": "amounts"}}, "experience.weight has no effect"),
        ({"outlook": {"long_term_rate": 0.01}, "until": "select"}, "long_term_rate has no effect"),
        ({"read": {"fill": {"product": "annuity"}}}, "--fill product=annuity was not used"),
    ],
)
def test_an_idle_setting_is_named(folder, settings, note):
    outcome = run(folder, settings=SMALL | {"until": "ingest"} | settings)
    assert sum(note in line for line in ms.open_run(outcome.run_dir).manifest.notes) == 1


def test_a_run_says_back_its_curves_once_and_warns_of_their_dates(folder):
    text = "Spot rates at 31 December 2020\nterm,rate,old\n0,1%,1%\n1,2%,1%\n120,3%,2%\n"
    rates = ms.read_curve(save(folder, "rates.csv", text))
    rates = rates.replace(basic_rates=rates.rates - 0.002)
    inflation = {"file": str(save(folder, "cpi_2019.csv", "term,rate\n120,2%\n"))}
    rows = "id,population,sex,age,annual pension,escalation\n1,SYN_LC,M,70,9000,CPI\n"

    def valued_in(year):
        settings = {"rates": rates, "inflation": inflation, "prices": {"valuation_year": year}}
        return run(folder, settings=SMALL | settings, portfolio=save(folder, "b.csv", rows))

    late = valued_in(2026)
    manifest = ms.open_run(late.run_dir).manifest
    assert manifest.accounts["rates"] == (rates.account,)
    assert manifest.accounts["inflation"][0].used == 1
    told = [*manifest.notes, *late.warnings]
    for words in ("maturity 0", "old is not used", "is of 31 December 2020", "is of 2019"):
        assert sum(words in line for line in told) == 1, words
    verification = ms.verify(late.run_dir, recompute=True)
    assert verification.ok, verification
    assert not any("rates.csv: the curve is of" in line for line in valued_in(2020).warnings)


def test_without_a_book_or_a_date_a_curve_is_held_to_the_end_of_the_data(folder):
    path = save(folder, "spot_2025-12-31.csv", "term,rate\n120,2%\n")
    options = ["--workspace", folder, "--populations", "SYN_LC", "--models", "lc", "--curve", path]
    done = mortstats("run", "--direct", *options)
    assert "The discount curve: spot_2025-12-31.csv has 1 row: 1 used" in done.stderr
    assert done.stderr.count("but the valuation date is 31 December 2017") == 1


def test_advice_on_the_inflation_curve_names_its_own_keys(tmp_path):
    table = {"file": str(save(tmp_path, "c.csv", "year,UK RPI\n1,0.03\n50,0.031\n"))}
    with pytest.raises(ms.InputError, match='Try: `column = "UK RPI"`'):
        ms.Request(settings={"inflation": table}).resolve()
    settings = ms.Request(settings={"inflation": table | {"column": "UK RPI"}}).resolve()
    assert settings.inflation.rates.tolist() == [0.03, 0.031]
