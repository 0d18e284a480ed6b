"""Experience that is easy to misread gives the clean ratio, or a message that names the cause."""

import datetime as dt
import warnings

import numpy as np
import pandas as pd
import pytest
from alterations import HARMLESS, advised, altered, check_outcome, continue_on_another_sheet
from hypothesis import given, settings
from hypothesis import strategies as st
from samples import save

import mortstats as ms
from mortstats.basis.experience.files import read_experience
from mortstats.basis.experience.options import ExperienceOptions

END = "2014-12-31"
EPOCH = pd.Timestamp("1899-12-30")


@pytest.fixture(scope="module")
def country(synthetic):
    return synthetic("SYN_LC")


def synthetic_members(size):
    """Men of 65 to 80 who enter in 2005 and 2006. A third die, and some others leave."""
    rng = np.random.default_rng(0)

    def days(start, years):
        return pd.Series(
            pd.Timestamp(start) + pd.to_timedelta(rng.integers(0, years * 365, size), "D")
        )

    fate, last_day = rng.random(size), days("2007-01-01", 8)
    return pd.DataFrame(
        {
            "id": range(size),
            "sex": "M",
            "birth_date": days("1925-01-01", 15),
            "entry_date": days("2005-01-01", 2),
            "exit_date": last_day.where(fate > 0.75),
            "death_date": last_day.where(fate < 0.3),
            "pension": rng.integers(5000, 20_000, size),
        }
    )


MEMBERS = synthetic_members(400)
DEAD = MEMBERS.death_date.notna()


@pytest.fixture
def analyse(tmp_path, country):
    def of_frame(frame, reading=None, title="", **options):
        path = save(tmp_path, "e.csv", title + frame.to_csv(index=False))
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            men = ms.analyse_experience(
                path, country, ms.ReadOptions(**reading or {}), **{"end": END} | options
            )["male"]
        return men, " ".join(str(warning.message) for warning in caught)

    return of_frame


def as_advised(analyse, frame, **options):
    with pytest.raises(ms.InputError) as refusal:
        analyse(frame, **options)
    return analyse(frame, advised(str(refusal.value), {}), **options)[0]


def same(one, other):
    return (one.actual, one.expected) == pytest.approx((other.actual, other.expected))


@pytest.mark.parametrize("header", ["date left", "Abgang"])
@pytest.mark.parametrize(
    "spell",
    [
        lambda days: days.dt.strftime("%Y-%m-%d").fillna("-"),
        lambda days: days.dt.strftime("%Y%m%d").fillna("0"),
        lambda days: days.dt.strftime("%d %b %Y"),
        lambda days: (days - EPOCH).dt.days.astype("Int64"),
    ],
)
def test_exits_under_any_name_and_in_any_spelling_are_used_or_refused(analyse, header, spell):
    frame = MEMBERS.assign(**{header: spell(MEMBERS.exit_date)}).drop(columns="exit_date")
    try:
        assert same(analyse(frame)[0], analyse(MEMBERS)[0])
    except ms.InputError as refusal:
        assert header in str(refusal) and (header == "Abgang" or "a bare number" in str(refusal))


def test_salaries_are_not_taken_for_dates_but_are_named(analyse):
    men, told = analyse(MEMBERS.assign(salary=MEMBERS.pension * 3))
    assert same(men, analyse(MEMBERS)[0]) and "salary is not used" in told


@pytest.mark.parametrize("header", ["status", "state"])
def test_the_dead_without_a_date_are_refused(analyse, header):
    frame = MEMBERS.assign(**{header: np.where(DEAD, "dead", "alive")})
    with pytest.raises(ms.InputError, match=r"died, but no date|marks members as dead"):
        analyse(frame.assign(death_date=frame.death_date.where(frame.id % 3 > 0)))
    assert same(analyse(frame)[0], analyse(MEMBERS)[0])


def test_a_code_that_marks_more_deaths_than_are_dated_is_doubted(analyse):
    frame = MEMBERS.assign(
        flag=np.where(DEAD, "D", "A"), death_date=MEMBERS.death_date.where(MEMBERS.id % 3 > 0)
    )
    assert "'flag' marks all who died" in analyse(frame)[1]


@pytest.mark.parametrize("weight", ["lives", "amounts"])
def test_each_life_counts_once(analyse, weight):
    clean = analyse(MEMBERS, weight=weight)[0]
    men, told = analyse(pd.concat([MEMBERS, MEMBERS[DEAD]]), weight=weight)
    assert same(men, clean) and "Each life counts once" in told
    tranches = [MEMBERS.assign(pension=MEMBERS.pension * share) for share in (0.25, 0.75)]
    assert same(analyse(pd.concat(tranches), weight=weight)[0], clean)


def test_spells_of_one_life_may_follow_each_other_but_not_overlap(analyse):
    later = pd.Timestamp("2007-01-01")
    spells = [MEMBERS.assign(exit_date=later, death_date=pd.NaT), MEMBERS.assign(entry_date=later)]
    assert same(analyse(pd.concat(spells))[0], analyse(MEMBERS)[0])
    with pytest.raises(ms.InputError, match="covers the same days"):
        analyse(pd.concat([MEMBERS, spells[1][:1]]))
    assert (
        "were counted again" in analyse(pd.concat([MEMBERS, MEMBERS[DEAD]]).drop(columns="id"))[1]
    )


def test_an_exit_with_the_reason_death_is_a_death(analyse):
    clean, reasons = (
        analyse(MEMBERS)[0],
        np.select([DEAD, MEMBERS.exit_date.notna()], ["Death", "Surrender"], ""),
    )
    exits = MEMBERS.assign(
        exit_date=MEMBERS.exit_date.fillna(MEMBERS.death_date), death_date=pd.NaT
    )
    assert same(analyse(exits.assign(exit_reason=reasons))[0], clean)
    one_date = (
        exits.drop(columns="death_date")
        .rename(columns={"exit_date": "term_date"})
        .assign(status=reasons)
    )
    assert same(as_advised(analyse, one_date), clean)
    assert same(analyse(one_date, {"columns": {"term_date": "death_date"}})[0], clean)
    with pytest.raises(ms.InputError, match="whether the exit was a death"):
        analyse(exits.assign(exit_reason=np.where(DEAD, "T", "W")))
    with pytest.raises(
        ms.InputError, match=r"0\.0% of those expected.*deaths or exits that the file lacks"
    ):
        analyse(exits)


def test_amounts_that_were_cleared_at_death_weigh_nothing(analyse):
    frame = MEMBERS.assign(pension=MEMBERS.pension.where(~DEAD, 0))
    with pytest.raises(ms.InputError, match="100% of those who died have an amount of 0"):
        analyse(frame, weight="amounts")
    men, told = analyse(frame)
    assert set(men.ratios.weight) == {"lives"} and "by lives only" in told


def grouped(country, lives=1000, share=0.8):
    cells = country["male"].select((60, 79), (2010, 2014)).to_frame()
    deaths = np.random.default_rng(0).poisson(share * cells.m * lives)
    return cells[["year", "age", "sex"]].assign(exposure=float(lives), deaths=deaths)


@pytest.mark.parametrize(("unit", "factor"), [("months", 12), ("thousands", 0.001)])
def test_exposure_in_another_unit_is_judged_by_the_ratio(analyse, country, unit, factor):
    frame = grouped(country)
    scaled = frame.assign(exposure=frame.exposure * factor)
    with pytest.raises(ms.InputError, match=f"cannot be.*If it is in {unit}"):
        analyse(scaled)
    assert same(as_advised(analyse, scaled, title=f"Exposure in {unit}\n"), analyse(frame)[0])


@pytest.mark.parametrize("label", ["Total", "All", "Konzern", ""])
def test_rows_that_add_up_others_are_passed_over(analyse, country, label):
    parts = pd.concat(
        [grouped(country, lives).assign(site=f"site {lives}") for lives in (500, 900)]
    )
    totals = parts.groupby(["year", "age", "sex"], as_index=False)[["exposure", "deaths"]].sum()
    men, told = analyse(pd.concat([parts, totals.assign(site=label)]))
    assert same(men, analyse(totals)[0]) and "is a total" in told


def test_a_total_that_does_not_add_up_is_refused_and_an_employer_called_total_is_data(
    analyse, country
):
    small, large = grouped(country, 500).assign(site="north"), grouped(country, 900)
    with pytest.raises(ms.InputError, match="is called a total"):
        analyse(pd.concat([small, large.assign(site="Total")]))
    assert (
        analyse(pd.concat([small, large.assign(site="Total Tools")]))[0].actual
        == small.deaths.sum() + large.deaths.sum()
    )


def test_a_factor_outside_the_schemes_own_interval_is_said_plainly(analyse, country):
    men, told = analyse(grouped(country, 130, 0.72))
    assert men.factor > men.ratios.q975[0] and "outside the 95% interval of their own ratio" in told
    assert analyse(grouped(country))[1] == ""


def test_a_year_without_its_deaths_is_doubted(analyse, country):
    frame = grouped(country)
    assert (
        "in 2014 are far from"
        in analyse(frame.assign(deaths=frame.deaths * (frame.year < 2014)))[1]
    )


FEW = synthetic_members(24)
ROWS = [
    [
        cell.date() if isinstance(cell, pd.Timestamp) else "" if pd.isna(cell) else cell
        for cell in row
    ]
    for row in FEW.astype(object).to_numpy().tolist()
]


def respell_dates(draft, draw):
    spelling = draw(
        st.sampled_from(["%d/%m/%Y", "%m/%d/%Y", "%d %B %Y", "%Y%m%d", "%d-%b-%y", "serial"])
    )
    blank = draw(st.sampled_from(["", "-", "NULL"]))

    def spell(day):
        if not day:
            return blank
        return (day - dt.date(1899, 12, 30)).days if spelling == "serial" else f"{day:{spelling}}"

    for name in ("exit_date", "death_date"):
        draft.change(name, name, spell)
    draft.causes.append("not a date with a four-digit year|day or month|dates of unknown meaning")


def date_deaths_as_exits(draft, draw):
    reasons = []
    for row in draft.rows:
        has_died, has_left = (row[place] not in ("", "-", "NULL") for place in (5, 4))
        reasons.append("Died" if has_died else "Transferred out" if has_left else "")
        row[4], row[5] = row[5] if has_died else row[4], ""
    header = draw(st.sampled_from(["Exit reason", "Status", "Why"]))
    draft.add_column(header, reasons)
    draft.causes.append(header)


def rename_the_exits(draft, draw):
    header = draw(st.sampled_from(["Date left", "Withdrawn on", "Termination"]))
    draft.change("exit_date", header)
    draft.causes.append(header)


def add_salaries(draft, draw):
    draft.add_column("Salary", [25_000 + 900 * place for place in range(len(draft.rows))])


def repeat_some_rows(draft, draw):
    draft.rows += [list(row) for row in draft.rows[: draw(st.integers(1, 5))]]


def add_a_total(draft, draw):
    draft.rows.append(["Total", *[""] * 5, 99_000, *[""] * (len(draft.header) - 7)])


def totals_of(experience):
    return experience.cells[["deaths", "exposure"]].sum().round(6).tolist()


@settings(max_examples=100)
@given(st.data())
def test_any_alteration_of_a_file_of_members(tmp_path_factory, data):
    folder, draw, options = (
        tmp_path_factory.mktemp("members"),
        data.draw,
        ExperienceOptions(end=END),
    )
    clean = totals_of(
        read_experience(
            save(folder, "clean.csv", FEW.to_csv(index=False)), options, ms.ReadOptions()
        )
    )
    alterations = [respell_dates, date_deaths_as_exits, rename_the_exits, add_salaries, *HARMLESS]
    draft = altered(
        list(FEW),
        ROWS,
        [*alterations, repeat_some_rows, add_a_total, continue_on_another_sheet],
        draw,
    )
    path = draft.write(folder, draw)

    def read(**reading):
        experience = read_experience(path, options, ms.ReadOptions(**reading))
        return experience, " ".join(note for note in experience.notes if "was read as" not in note)

    check_outcome(draft, read, lambda experience: totals_of(experience) == clean)
