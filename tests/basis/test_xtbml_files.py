"""The Society of Actuaries' tables, as the package pymort holds and reads them."""

import re
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd
import pymort
import pytest

import mortstats as ms
from mortstats.basis.export import write_tables

pytestmark = pytest.mark.filterwarnings("ignore:The inplace keyword")
FOLDER = Path(pymort.__file__).parent / "table_xml"
REFUSALS = (
    "not mortality rates|holds these tables|grouped ages|outside 0 to 1|do not rise with age"
    "|one select table with one ultimate|not a whole number from|years of birth|mostly negative"
    "|cannot be right|and not by age"
)


def path_of(number):
    return FOLDER / f"t{number}.xml"


def theirs(path):
    return pymort.MortXML(path.read_text(encoding="utf-8-sig"))


def read(number, **keys):
    return ms.read_basis(**{"table": path_of(number), "improvements": "none"} | keys)


def annuity(basis, year=2024):
    law = ms.on_basis(basis, valuation_year=year)
    return ms.value(ms.LifeAnnuity(age=65), law, ms.Flat(annual=0.03)).value


def cohort_q(basis, age, years):
    return -np.expm1(-ms.on_basis(basis, valuation_year=2024).central_cohorts([age], years)[0])


def test_a_generational_label_does_not_make_years_of_birth():
    assert annuity(read(1501)) == pytest.approx(13.33, abs=0.005)
    with pytest.raises(ms.InputError, match='years = "calendar" or years = "birth"'):
        read(1924)
    assert not read(1924, years="calendar").table.by_birth_year
    assert read(1577).table.by_birth_year


@pytest.mark.parametrize("number", [1440, 1441])
def test_a_scale_whose_falls_are_negative(number):
    with pytest.raises(ms.InputError, match='scale_falls = "negative"'):
        ms.read_basis(improvements=path_of(number))
    scale = ms.read_basis(improvements=path_of(number), scale_falls="negative").improvements
    assert scale.rates[65, 0] == -theirs(path_of(number)).Tables[0].Values.vals[65] > 0


def test_ultimate_rates_by_age_at_selection():
    assert annuity(read(3601)) == pytest.approx(12.51, abs=0.005)
    assert (np.diff(cohort_q(read(3601, duration=0), 50, 30)) > 0).all()


@pytest.mark.parametrize(
    ("number", "rates"),
    [(2360, [0.005774, 0.008680, 0.010112]), (2319, [0.004428, 0.006457, 0.007662])],
    ids=["AM92, by age attained", "AMC00, by age at selection"],
)
def test_british_select_tables(number, rates):
    assert cohort_q(read(number, duration=0), 60, 3) == pytest.approx(rates)


def test_a_group_life_table():
    assert read(831).table.q[0, 0] == 0.001453


def test_a_table_by_age_last_birthday_prices_as_its_twin_by_age_nearest():
    nearest, last = read(42), read(41)
    assert "ANB" in nearest.table.title and "ALB" in last.table.title
    assert annuity(last) == pytest.approx(annuity(nearest), rel=1e-3)
    assert annuity(read(41, age_definition="exact")) < 0.99 * annuity(nearest)


def test_pymort_opens_a_written_table(tmp_path):
    q = pd.DataFrame(
        [[0.01, 1.0], [0.009, 1.0]], pd.Index([2025, 2026], name="year"), pd.Index([64, 65])
    )
    write_tables(tmp_path / "q.xml", {("SYN", "male"): q}, "best estimate")
    (table,) = pymort.MortXML.from_path(tmp_path / "q.xml").Tables
    assert table.Values.vals.to_dict() == q.unstack().to_dict()


def as_series(first_age, first_across, cells):
    """Return a table's cells as pymort indexes them."""
    frame = pd.DataFrame(cells, first_age + np.arange(len(cells)))
    if first_across is None:
        return frame[0]
    return frame.rename(columns=lambda column: first_across + column).stack().dropna()


def assert_same(ours, published):
    np.testing.assert_allclose(ours.reindex(published.index), published, rtol=1e-12, atol=1e-15)


def check_table(basis, tables):
    """Hold a table to pymort's figures, moved only as its account says."""
    table, said = basis.table, " ".join(basis.accounts[0].understood)
    published = tables[-1].Values.vals
    if "read as survivors" in said:
        alive = published.unstack()
        published = (1 - alive.shift(-1) / alive[alive > 0]).stack().dropna()
    if "listed by age at selection" in said:
        published = published.rename(lambda age: age + table.select.shape[1])
    assert_same(as_series(table.first_age, table.first_year, table.q), published)
    assert (table.select is not None) == (len(tables) == 2)
    if table.select is None:
        return
    select = tables[0].Values.vals
    select = select.unstack() if select.index.nlevels == 2 else select.to_frame()
    select.columns = range(select.shape[1])
    if "listed by the age attained" in said:
        select = select.apply(lambda rates: rates.shift(-rates.name))
    assert_same(as_series(table.first_select_age, 0, table.select), select.stack().dropna())
    # Select rates run into ultimate ones: at 70, the last is within a factor of 2.5 of the ultimate.
    last = select.iloc[:, -1].get(71 - select.shape[1], np.nan)
    assert not abs(np.log(last / published.get(70, np.nan))) > np.log(2.5)


def outcome_of(path):
    """Read a file as what it says it is, with its ages as published, and check it against pymort."""
    document = theirs(path)
    if document.ContentClassification.ContentType == "Projection Scale":
        basis = ms.read_basis(improvements=path)
        scale = basis.improvements
        ours = as_series(scale.first_age, scale.first_year, scale.rates)
        assert_same(ours, document.Tables[0].Values.vals)
    else:
        basis = ms.read_basis(
            table=path, improvements="none", age_definition="exact", closure="kannisto"
        )
        assert re.search("Mortality|Life|CSO", document.ContentClassification.ContentType)
        check_table(basis, document.Tables)
    return "doubted" if basis.accounts[0].doubts else "read"


@pytest.mark.slow
def test_every_published_file_is_read_right_or_clearly_refused():
    outcomes = Counter()
    for path in sorted(FOLDER.glob("*.xml")):
        try:
            outcomes[outcome_of(path)] += 1
        except ms.InputError as refusal:
            assert re.search(REFUSALS, str(refusal)) and f"soa:{path.stem[1:]}" in str(refusal)
            outcomes["refused"] += 1
        except AssertionError as error:
            raise AssertionError(f"{path.name} is misread") from error
    assert outcomes.total() == 3012 and outcomes["read"] >= 1740 and outcomes["doubted"] <= 6
