"""The call that a newcomer would try works, and a wrong one names the nearest right one."""

import inspect
import os
import subprocess
import sys

import numpy as np
import pytest
from samples import save

import mortstats as ms
from mortstats.models.outlook.reference import built_in_reference

ANNUITY = ms.LifeAnnuity(age=65)
BOOK = "id,population,sex,age,product,amount,site\n1,SYN_LC,m,70,annuity,100,north\n"


@pytest.fixture(scope="module")
def men(synthetic):
    return synthetic("SYN_LC")["male"]


@pytest.fixture(scope="module")
def fit(men):
    return ms.LeeCarter().fit(men, ages=(55, 89), years=(1990, 2019))


def test_a_number_is_a_rate(fit, men, tmp_path):
    curve = ms.Flat(annual=0.03)
    assert ms.Flat(0.03) == curve != ms.Flat(force=0.03)
    assert ms.value(ANNUITY, fit, 0.03, paths=200) == ms.value(ANNUITY, fit, curve, paths=200)
    assert ms.value(ANNUITY, fit, 0, paths=200).value > 18
    law = ms.CohortDiffusion(a=0.09, sigma=0.0005, mu0=0.01)
    quote = ms.Quote(ms.LongevityBond(maturity=20), 12.2)
    assert (
        ms.calibrate(law, 0.03, quote, "wang").fit == ms.calibrate(law, curve, [quote], "wang").fit
    )
    book, options = (
        ms.read_book(save(tmp_path, "b.csv", BOOK), totals_by="site"),
        ms.BookOptions(scenarios=200),
    )
    values = [
        ms.value_book(book, fit, men, rate, options)["policy_values"] for rate in (0.03, curve)
    ]
    assert values[0].equals(values[1])


def test_a_seed_is_a_generator(fit, men):
    law = ms.CohortDiffusion(name="cohort_sqrt", a=0.09, sigma=0.005, mu0=0.01)
    index = ms.MortalityIndex(
        countries=[ms.IndexCountry(fit=fit, weight=1)], shock_rate=0, shock_mean=0
    )
    calls = [
        lambda **rng: fit.simulate_rates(3, 4, **rng),
        lambda **rng: fit.simulate_survival([1, 5], 4, age=65, **rng),
        lambda **rng: law.simulate_survival([1, 5], 4, **rng),
        lambda **rng: ms.life_expectancy(fit, 65, 3, paths=20, **rng),
        lambda **rng: ms.bootstrap(ms.CBD(), men, 1, ages=(60, 70), **rng).fits[0].kt,
        lambda **rng: index.simulate(2, 4, **rng),
    ]
    for call in calls:
        wanted = np.asarray(call(rng=np.random.default_rng(7)))
        assert (call(rng=7) == wanted).all(axis=None) and (call(seed=7) == wanted).all(axis=None)
        assert (call() == call(rng=0)).all(axis=None) and (call() != wanted).any(axis=None)


def test_a_run_takes_settings_as_keywords_and_stands_for_its_path(workspace, first_run):
    first = ms.open_run(first_run)
    with pytest.warns(ms.MortstatsWarning, match="no run came before"):
        assert first.table("price_changes").empty
    run = ms.run(
        workspace=workspace,
        populations="SYN_LC",
        sexes="male",
        models="lc",
        curve=0.02,
        valuation_date="2020-06-30",
        seed=3,
        prices=ms.PriceOptions(paths=300),
    )
    settings = run.manifest.settings
    assert (settings["populations"], settings["models"]) == (["SYN_LC"], ["lc"])
    assert (settings["rates"]["annual"], settings["seed"]) == (0.02, 3)
    assert (settings["prices"]["paths"], settings["prices"]["valuation_date"]) == (
        300,
        "2020-06-30",
    )
    assert run.table("price_changes").query("instrument == 'annuity_65'").change.item() > 1
    assert ms.verify(run).ok and ms.verify(ms.bundle(run)).ok and os.fspath(run) == str(run.path)
    assert ms.diff_runs(first, run)[0]["price_changes"].equals(run.table("price_changes"))
    assert run.report.is_file() and set(run.table_names) > {"prices", "price_changes"}
    run.report.write_text("")
    assert not ms.verify(run).ok and "changed: index.html" in repr(ms.verify(run))


def test_one_name_is_a_list_of_one(men):
    assert ms.select(men, models="cbd").winner == "cbd"
    assert set(ms.diagnose(men, models="cohort_sqrt")["verdicts"].model) == {"cohort_sqrt"}
    assert ms.ReadOptions(ignore_columns="note").ignore_columns == ("note",)
    request = ms.Request(data="hmd.zip", settings={"populations": "AUT", "rates": 0.01})
    assert (request.resolve().populations, request.resolve().rates) == (("AUT",), ms.Flat(0.01))


WRONG = {
    "'lc'": lambda men, fit: ms.get_model("Lee-Carter"),
    "'m7'": lambda men, fit: ms.select(men, models="M7"),
    "'jump_off'": lambda men, fit: ms.LeeCarter(jumpoff="observed"),
    "'logit'": lambda men, fit: ms.CBD(link="logti"),
    "'ages'": lambda men, fit: ms.CBD().fit(men, age=(55, 89)),
    "'cohort'": lambda men, fit: ms.life_expectancy(fit, 65, 5, basis="cohorts"),
    "'paths'": lambda men, fit: ms.value(ANNUITY, fit, 0.03, path=100),
    "0.03": lambda men, fit: ms.value(ANNUITY, fit, 3),
    "'male'": lambda men, fit: ms.synthetic_population("SYN_LC")["men"],
    "'SYN_CBD'": lambda men, fit: ms.synthetic_population("syn_cdb"),
    "'SYN_LC'": lambda men, fit: ms.read(men.to_frame())["SYN_LK"],
    "'verdicts'": lambda men, fit: ms.diagnose(men, models="cohort_sqrt")["verdict"],
    "'cohort_sqrt'": lambda men, fit: ms.diagnose(men, models="cohort_sqr"),
    "'olivier_smith'": lambda men, fit: ms.framework("oliver_smith", fit, 65),
    "'populations'": lambda men, fit: ms.run("hmd.zip", population="AUT"),
    "'diagnose'": lambda men, fit: ms.run("hmd.zip", until="diagnosis"),
}


@pytest.mark.parametrize("meant", WRONG)
def test_a_wrong_call_names_the_nearest_right_one(meant, men, fit):
    with pytest.raises(ms.InputError) as refusal:
        WRONG[meant](men, fit)
    assert f"did you mean {meant}?" in str(refusal.value)


def test_wrong_calls_are_still_the_errors_that_python_would_raise(men, fit):
    with pytest.raises(TypeError, match=r"LifeAnnuity takes its arguments by name: .*age="):
        ms.LifeAnnuity(65)
    with pytest.raises(TypeError, match="value: missing a required argument: 'curve'"):
        ms.value(ANNUITY, fit)
    database = ms.read(men.to_frame())
    assert "AUT" not in database and database.get("AUT") is None
    with pytest.raises(AttributeError, match="did you mean 'LeeCarter'"):
        _ = ms.LeeCartr


def test_an_editor_sees_the_options_before_a_class_is_first_used():
    show = "import inspect, mortstats as ms; print(*inspect.signature(ms.LeeCarter).parameters)"
    options = subprocess.check_output([sys.executable, "-c", show], text=True).split()
    assert {"link", "jump_off", "closure"} < set(options) and "unnamed" not in options
    assert {"age", "frequency"} < set(inspect.signature(ms.LifeAnnuity).parameters)
    assert set(ms.__all__) < set(dir(ms))


def test_reprs_fit_on_a_screen(men, fit, synthetic, first_run, tmp_path):
    replicates = ms.bootstrap(ms.LeeCarter(), men, 40, ages=(55, 89))
    law = ms.SubordinatedMarkov(states=2, nu=0.5).fit(men, ages=(65, 85))
    basis = ms.read_basis(factor=0.8)
    book = ms.read_book(save(tmp_path, "b.csv", BOOK + "2,SYN_LC,m,700,annuity,1,north\n" * 99))
    many = ms.Database({f"C{number}": synthetic("SYN_LC") for number in range(300)})
    shown = [
        *(many, many["C0"], men, ms.smooth(men.select((55, 89))), ms.diagnose(men)),
        *(ms.Outlook(reference=built_in_reference()), ms.select(men), fit.statistics),
        *(
            replicates,
            replicates.blend(),
            ms.calibrate_loadings(law, law.survival([1, 2, 3]), nu1=0),
        ),
        ms.ZeroCurve(maturities=np.arange(1, 151), rates=np.full(150, 0.02)),
        ms.SurvivorCap(maturity=60, strike=np.linspace(1, 0, 60).tolist()),
        ms.MortalityIndex(countries=[{"fit": fit, "weight": 1}], shock_rate=0, shock_mean=0),
        *(basis, ms.on_basis(basis, fit, men), book, ms.value(ANNUITY, fit, 0.03, paths=200)),
        *(ms.open_run(first_run), ms.verify(first_run), ms.open_run(first_run).manifest),
    ]
    for thing in shown:
        lines = [line for line in repr(thing).splitlines() if str(first_run) not in line]
        assert len(lines) <= 30 and max(map(len, lines)) <= 100, type(thing)
