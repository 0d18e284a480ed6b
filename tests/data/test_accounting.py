"""Every sheet, row and column of a mortality file is accounted for, and its result is judged."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from alterations import HARMLESS, altered, check_outcome, continue_on_another_sheet
from hypothesis import given, settings
from hypothesis import strategies as st
from runs import run
from samples import hmd_text, save, workbook

import mortstats as ms
from mortstats.data.assembly.plausibility import last_year_doubts
from mortstats.data.layouts import long_table


def only(tmp_path, frame, **options):
    (population,) = ms.read(save(tmp_path, "t.csv", frame.to_csv(index=False)), **options).values()
    return population


@pytest.fixture
def counts(synthetic):
    men = synthetic("SYN_LC")["male"].select((0, 99), (2010, 2019))
    return men.to_frame()[["year", "age", "sex", "deaths", "exposure"]]


def test_rows_in_are_rows_used_and_passed_over(tmp_path):
    lines = ["year,age,sex,deaths,exposure", ",years,,,", "2018,65,M,41,3100", "2018,unknown,M,1,0"]
    text = "\n".join([*lines, "Total,,,42,3100", "", "Source: our records"])
    (account,) = ms.read(save(tmp_path, "t.csv", text))["t"].accounts
    assert (account.rows, account.used, account.passed_over, len(account.notes)) == (5, 1, 4, 4)
    assert account.understood[0].startswith(
        "It holds deaths and exposures, by age and calendar year"
    )


def test_a_reader_that_loses_a_row_is_stopped(tmp_path, monkeypatch):
    monkeypatch.setattr(long_table, "without_totals", lambda table, keys: table.without_rows([4]))
    with pytest.raises(RuntimeError, match="lost track of lines 8"):
        ms.read(save(tmp_path, "t.txt", hmd_text()))


def test_other_columns_are_named_and_only_figures_are_doubted(tmp_path, counts):
    database = ms.read(
        save(tmp_path, "t.csv", counts.assign(weight=2, source="ours", lx=1).to_csv(index=False))
    )
    assert database.warnings == [
        "t: t.csv: the column weight is not used, despite holding figures or dates"
    ]
    assert database.notes == ("t.csv: the column source is not used",)
    assert database["t"].accounts[0].understood[1].endswith("are not used: lx")


def test_other_sheets_are_named_and_a_continuation_is_refused(tmp_path):
    rows = [["Year", "Age", "Sex", "Deaths", "Exposure"], [2018, 65, "M", 41, 3100]]
    sums = [["Year", "Mean age"], [2016, 70.1], [2017, 70.2], [2018, 70.3]]
    database = ms.read(save(tmp_path, "t.xlsx", workbook(About=[["Ours"]], Data=rows, Means=sums)))
    assert (
        "'About' holds no table" in database.notes[0]
        and "'Means' holds figures" in database.warnings[0]
    )
    with pytest.raises(ms.InputError, match="'More' seems to hold more"):
        ms.read(save(tmp_path, "t.xlsx", workbook(Data=rows, More=[[2019, 65, "M", 40, 3000]])))


def test_a_sheet_meant_for_another_workbook_does_not_stop_one_with_no_choice(tmp_path):
    rows = [["Year", "Age", "Sex", "Deaths", "Exposure"], [2018, 65, "M", 41, 3100]]
    assert (
        "was not used"
        in ms.read(save(tmp_path, "t.xlsx", workbook(Data=rows)), sheet="Pensioners").notes[0]
    )
    with pytest.raises(ms.InputError, match="no sheet 'Pensioners'"):
        ms.read(save(tmp_path, "t.xlsx", workbook(Data=rows, Old=rows)), sheet="Pensioners")


def test_summing_over_a_column_does_not_count_its_totals(tmp_path, counts):
    halves = counts.assign(deaths=counts.deaths / 2, exposure=counts.exposure / 2)
    frame = pd.concat(
        [halves.assign(site="north"), halves.assign(site="south"), counts.assign(site="Total")]
    )
    assert np.nansum(only(tmp_path, frame, sum_over="site")["male"].deaths) == pytest.approx(
        counts.deaths.sum()
    )


def test_people_by_year_of_birth_are_doubted(tmp_path, counts):
    frame = counts.assign(exposure=counts.exposure / np.where(counts.age == 0, 2, 1))
    assert "age 0 is 5" in only(tmp_path, frame).warnings[0] and not only(tmp_path, counts).warnings


@pytest.mark.parametrize(
    ("change", "doubt"),
    [
        (lambda deaths: deaths[::-1], "at ages|its mortality is"),
        (lambda deaths: np.roll(deaths, -8), "at ages|its mortality is"),
        (
            lambda deaths: deaths * np.where(np.arange(100) // 5 == 13, 0.4, 1),
            "at ages 65–69 it has 4",
        ),
        (lambda deaths: deaths / 2, "its mortality is 4"),
    ],
)
@pytest.mark.parametrize("has_counts", [True, False])
def test_a_last_year_unlike_those_before_is_doubted(tmp_path, counts, change, doubt, has_counts):
    counts.loc[counts.year == 2019, "deaths"] = change(
        counts.deaths[counts.year == 2019].to_numpy()
    )
    rates = counts.assign(mx=(counts.deaths / counts.exposure).clip(upper=0.9)).drop(
        columns=["deaths", "exposure"]
    )
    with pytest.warns(
        ms.MortstatsWarning, match=f"The last year, 2019, is unlike those before: ({doubt})"
    ):
        only(tmp_path, counts if has_counts else rates, population="X")


def test_leaving_out_the_last_year_ends_its_doubt(tmp_path, counts):
    frame = counts.assign(deaths=counts.deaths / np.where(counts.year == 2019, 2, 1))
    save(tmp_path, "data_raw/t.csv", frame.to_csv(index=False))
    assert "--last-year 2018" in run(tmp_path, settings={"until": "ingest"}).warnings[0]
    assert run(tmp_path, settings={"until": "ingest", "last_year": 2018}).warnings == ()


def test_a_projection_run_as_data_says_what_it_is(tmp_path):
    ages, years = np.arange(50, 100), np.arange(2022, 2121)
    q = pd.DataFrame(np.outer(1e-4 * np.exp(0.08 * ages), 0.99 ** (years - 2022)), ages, years)
    save(tmp_path, "data_raw/qx_male.csv", q.to_csv(index_label="age"))
    told = run(tmp_path, settings={"models": ["lc"], "read": {"population": "X"}}).warnings
    assert "X runs to 2120, so it is a projection" in told[0] and "[basis.male]" in told[0]
    assert "X male: there is no price" in told[1]


@pytest.mark.slow
def test_no_real_population_raises_a_false_alarm(shared):
    database = ms.read(shared / "hmd" / "hmd-2024.zip")
    assert (
        database.warnings == ["BEL: Gap in the years: no values for 1914–1918"]
        and not database.notes
    )
    surfaces = [
        surface for population in database.values() for surface in population.period.values()
    ]
    cuts = [
        one.until(year)
        for one in surfaces
        for year in range(max(1950, one.years[0] + 3), one.last_year + 1)
    ]
    assert len(cuts) > 5000 and not any(any(last_year_doubts(cut)) for cut in cuts)
    rates = [
        replace(cut, deaths=cut.deaths * np.nan, exposure=cut.exposure * np.nan) for cut in cuts
    ]
    assert sum(any(last_year_doubts(cut)) for cut in rates) < 0.001 * len(cuts)


HEADER = ["Year", "Age", "Sex", "Deaths", "Exposure"]
ROWS = [
    [year, age, "M", 20 + 2 * (age - 60), 3000 - 60 * (age - 60)]
    for year in (2018, 2019)
    for age in range(60, 66)
]


def restate_the_exposure(draft, draw):
    unit, size = draw(
        st.sampled_from([("thousands", 1000), ("months", 1 / 12), ("person-years", 1)])
    )
    header = draw(st.sampled_from([f"Exposure ({unit})", f"Bestand ({unit})", "Exposure"]))
    draft.change("Exposure", header, lambda lives: round(lives / size, 2))
    if header == "Exposure":
        draft.title.append([f"Exposure in {unit}"])
    draft.causes.append(f"Bestand|{unit}")


def translate_the_keys(draft, draw):
    draft.change("Year", "Jahr")
    draft.change("Age", "Alter", lambda age: draw(st.sampled_from([f"{age}", f"{age} years"])))
    draft.causes.append("Jahr")


def split_by_site(draft, draw):
    whole = [[*row, "Total"] for row in draft.rows] if draw(st.booleans()) else []
    shares = {"north": 0.25, "south": 0.75}
    parts = [
        [*row[:3], row[3] * share, row[4] * share, site]
        for site, share in shares.items()
        for row in draft.rows
    ]
    draft.header.append("Site")
    draft.rows = [*parts, *whole]
    draft.causes.append("Site")


def add_figures(draft, draw):
    draft.add_column("Expected", [19.5] * len(draft.rows))


def add_a_total(draft, draw):
    draft.rows.append(["Total", "", "", 999, 9999, *[""] * (len(draft.header) - 5)])


@settings(max_examples=100)
@given(st.data())
def test_any_alteration_of_a_mortality_file(tmp_path_factory, data):
    alterations = [restate_the_exposure, translate_the_keys, split_by_site, add_figures, *HARMLESS]
    draft = altered(HEADER, ROWS, [*alterations, add_a_total, continue_on_another_sheet], data.draw)
    draft.causes += ["looks cut off"] if "More" in draft.sheets else []
    path = draft.write(tmp_path_factory.mktemp("data"), data.draw)

    def read(**options):
        if "sum_over" in options:
            # The message offers to keep the sites apart instead, which is the user's choice.
            options["columns"] = {
                theirs: ours for theirs, ours in options["columns"].items() if theirs != "Site"
            }
        database = ms.read(path, **{"population": "X"} | options)
        told = [
            line
            for line in (*database.notes, *database.warnings)
            if "as asked" not in line or "alone" in line
        ]
        return database["X"]["male"].to_frame(), " ".join(told)

    def is_clean(frame):
        cells = frame[["year", "age", "deaths", "exposure"]].to_numpy()
        return len(cells) == len(ROWS) and np.allclose(
            cells, [[*row[:2], *row[3:]] for row in ROWS]
        )

    check_outcome(draft, read, is_clean)
