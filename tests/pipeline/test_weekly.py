"""Weekly deaths in a run: provisional years, this year so far, and what a refresh redoes."""

import shutil

import numpy as np
import pytest
from runs import CONFIG, run, write_population
from samples import save
from weeks import weekly_rows, write_weeks

import mortstats as ms
from mortstats.data.synthetic import synthetic_population
from mortstats.pipeline.progress import Progress
from mortstats.pipeline.run import run_directly

TRUTH = synthetic_population("SYN_LC", first_year=1976)
SETTINGS = CONFIG.replace('"lc", "cbd", "cohort_lognormal"', '"outlook", "lc"')


def workspace_with(folder, rows, last_year=2015):
    write_population(folder, "SYN_LC", last_year=last_year)
    save(folder, "mortstats.toml", SETTINGS)
    if rows:
        write_weeks(folder / "data_raw", rows)
    return folder


def finished(workspace, **request):
    return ms.open_run(run(workspace, **request).run_dir)


def annuity(done, model="auto"):
    prices = done.table("prices")
    return prices[(prices["model"] == model) & (prices["instrument"] == "annuity_65")].iloc[0]


ROWS = weekly_rows(TRUTH, range(2013, 2020), gap=1.04)[: -3 * 20]
"""Three years in common with the yearly tables, three provisional ones, and 32 weeks of 2019."""


@pytest.fixture(scope="module")
def updated(tmp_path_factory):
    return finished(workspace_with(tmp_path_factory.mktemp("weekly"), ROWS))


def test_provisional_years_have_the_true_deaths_despite_the_gap_and_a_53rd_week(updated):
    years = updated.table("provisional_years").query("first_age >= 65")
    np.testing.assert_allclose(years["gap"], 0.04, atol=1e-3)
    true = TRUTH["male"].select((65, 110), (2016, 2018)).deaths.sum(axis=0)
    np.testing.assert_allclose(years.groupby("year")["deaths"].sum(), true, rtol=1e-3)


def test_the_price_is_that_of_the_full_data_with_a_wider_interval(updated, tmp_path):
    price, full = annuity(updated), annuity(finished(workspace_with(tmp_path, [], last_year=2018)))
    assert price["value"] == pytest.approx(full["value"], rel=0.005)
    assert (
        price["valuation_date"]
        == annuity(updated, "without_weekly")["valuation_date"]
        == "2018-12-31"
    )
    plain = finished(workspace_with(tmp_path / "plain", []))
    errors = [
        ms.load_fit(one.path / "fits" / "SYN_LC-male.json").components[0].risk.start_error
        for one in (updated, plain)
    ]
    assert errors[0] == pytest.approx(np.hypot(errors[1], 0.006 * 3**0.5), rel=1e-3)
    for name in ("forecast_residuals", "forecast_tests", "selection", "backtests", "cohort_tests"):
        assert updated.table(name).equals(plain.table(name))


def test_provisional_is_marked(updated):
    assert updated.table("populations")[["last_year", "last_provisional_year"]].iloc[
        0
    ].tolist() == [2015, 2018]
    life = updated.table("life_expectancy").set_index("year")
    assert life["observed"].last_valid_index() == 2015
    assert life["provisional"].dropna().index.tolist() == [2016, 2017, 2018]
    assert annuity(updated)["last_provisional_year"] == 2018
    page = (updated.path / "populations" / "SYN_LC.html").read_text(encoding="utf-8")
    assert f"Without them, the annuity is {annuity(updated, 'without_weekly')['value']:.2f}" in page
    assert "2016–2018 are provisional" in (updated.path / "audit.html").read_text(encoding="utf-8")
    assert ms.verify(updated, recompute=True).ok


def test_ordinary_weeks_stay_in_the_band(updated):
    weeks = updated.table("weekly_deaths")
    assert weeks["week"].tolist() == list(range(1, 33))
    assert weeks["deaths"].between(weeks["q025"], weeks["q975"]).mean() > 0.85
    assert weeks["expected"][2] > 1.2 * weeks["expected"][28]
    assert not updated.manifest.alerts


class Computed(Progress):
    def __init__(self):
        self.stages = []

    def start(self, stage, count):
        self.stage = stage

    def finish(self, computed=True):
        self.stages += [self.stage] * computed


def test_new_weeks_redo_only_their_own_step_and_a_long_excess_raises_an_alert(updated, tmp_path):
    workspace = shutil.copytree(updated.path.parents[1], tmp_path / "w")
    wave = weekly_rows(TRUTH, [2019], gap=1.04, factor=lambda year, week: 1.3)[3 * 32 : 3 * 39]
    write_weeks(workspace / "data_raw", ROWS + wave)
    outcome = run_directly(ms.Request(workspace=workspace), progress := Computed())
    assert progress.stages == ["ingest", "weeks", "report"]
    (alert,) = outcome.alerts
    assert alert.message.endswith(
        "above the forecast's band for 6 weeks or more, from week 33 of 2019"
    )


def test_yearly_tables_replace_provisional_years_and_last_year_cuts_the_weeks(updated, tmp_path):
    workspace = shutil.copytree(updated.path.parents[1], tmp_path / "w")
    write_population(workspace, "SYN_LC", last_year=2017)
    later = finished(workspace)
    assert later.table("provisional_years")["year"].unique().tolist() == [2018]
    moves = later.table("price_changes")
    assert (moves["valuation_date"] == 0).all()
    assert (moves["revisions"] == 0).all()
    assert finished(workspace, settings={"last_year": 2017}).table("provisional_years").empty


def test_late_weeks_and_shock_years_do_not_set_the_level(updated, tmp_path):
    def late(year, week):
        return {50: 0.8, 51: 0.5, 52: 0.1}.get(week, 1) if year == 2018 else 1

    done = finished(
        workspace_with(tmp_path, weekly_rows(TRUTH, range(2013, 2019), gap=1.04, factor=late))
    )
    assert "last 3 weeks" in " ".join(done.table("data_warnings")["warning"])
    assert annuity(done)["value"] == pytest.approx(annuity(updated)["value"], rel=3e-4)
    write_weeks(
        tmp_path / "data_raw",
        weekly_rows(TRUTH, range(2013, 2019), factor=lambda year, week: 1 + 0.2 * (year == 2017)),
    )
    shocked = finished(tmp_path, settings={"year_weights": {2017: 0}})
    assert annuity(shocked)["value"] == pytest.approx(annuity(updated)["value"], rel=0.005)
    assert len(shocked.table("shock_prices"))


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (ROWS[:30] + ROWS[33:], r"line 32: week 11 of 2013 is missing"),
        (ROWS[:33] + ROWS[30:], r"week 11 of 2013 is repeated"),
        (
            [row.replace("SYN_LC", "USA") for row in ROWS],
            "weekly deaths for USA, but no yearly table",
        ),
    ],
)
def test_a_faulty_weekly_file_is_refused_and_the_last_run_stands(updated, tmp_path, rows, message):
    workspace = shutil.copytree(updated.path.parents[1], tmp_path / "w")
    write_weeks(workspace / "data_raw", rows)
    with pytest.raises(ms.InputError, match=message):
        run(workspace)
    assert [path.name for path in (workspace / "reports").glob("*/")] == [updated.path.name]


def test_the_file_of_all_countries(tmp_path):
    workspace_with(tmp_path, [])
    others = [row.replace("SYN_LC", "USA") for row in ROWS[:30] + ROWS[33:]]
    bands = ",".join(
        f"{kind}{band}"
        for kind in "DR"
        for band in ("0_14", "15_64", "65_74", "75_84", "85p", "Total")
    )
    header = f"# Synthetic\n\nCountryCode,Year,Week,Sex,{bands},Split,SplitSex,Forecast\n"
    save(tmp_path, "data_raw/stmf.csv", header + "".join(others + ROWS))
    data = ms.read(tmp_path / "data_raw")
    assert data["SYN_LC"].weekly["male"].complete_years == list(range(2013, 2019))
    assert data.notes == ("Passed over the weekly deaths of USA, for want of yearly tables",)


def test_the_real_series(shared):
    data = ms.read(
        shared / "hmd" / "hmd-2024.zip", shared / "hmd" / "weekly", populations=["USA", "AUS"]
    )
    usa, australia = (data[code].weekly["male"] for code in ("USA", "AUS"))
    assert (usa.complete_years, australia.complete_years) == (
        list(range(2016, 2025)),
        list(range(2015, 2024)),
    )
    assert usa.in_year(2020).sum() == 53
    assert usa.late > 0
