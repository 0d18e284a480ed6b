"""Files that no reader knows by its header. Each is read by rule, and by the description that `inspect` prints."""

import datetime as dt
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from runs import mortstats

import mortstats as ms
from mortstats.data.reading.ages import age_spans
from mortstats.pipeline.intake.inspection import inspect_file
from mortstats.pipeline.settings import Settings

FILES = Path(__file__).with_name("files")
X = {"population": "X"}


@pytest.fixture
def real(shared):
    return shared / "layouts" / "real"


def printed(path, **options):
    """The descriptions that `inspect` prints, read back as the settings would be."""
    seen = inspect_file(path, Settings(read=options))
    text = "\n\n".join(one.toml() for one in seen.descriptions)
    return tomllib.loads(text)["read"]["files"]


def data(path, **options):
    """The one population of a file. The printed description must give the same."""
    by_rule = ms.read(path, **options)
    assert (
        ms.read(path, files=printed(path, **options), **options)
        .to_frame()
        .equals(by_rule.to_frame())
    )
    (population,) = by_rule.values()
    return population


def basis(path, role="table", **keys):
    """Likewise for a table or a scale."""
    keys = {"improvements": "none"} | keys | {role: path}
    by_rule = ms.read_basis(**keys)
    described = ms.read_basis(**keys, files=printed(path))
    assert described == by_rule
    return getattr(by_rule, role)


def at(surface, variable, year, age):
    return getattr(surface, variable)[age - surface.ages[0], year - surface.years[0]]


def q65(table):
    return table.q[65 - table.first_age, 0]


@pytest.mark.parametrize(
    ("name", "options", "variable", "figure"),
    [
        ("title_deaths.csv", {}, "deaths", 487),
        ("footer_deaths.csv", X, "deaths", 487),
        ("spaces_exposures.csv", X, "exposure", 34021),
        ("total_year.csv", X | {"kind": "exposures"}, "exposure", 34021),
        ("Deaths_XX_1x1.txt", {}, "deaths", 487),
        ("Exposures_XX_1x1.txt", {}, "exposure", 34021),
        ("age_words.csv", X, "q", 0.014314),
        ("ages_across.xlsx", X, "q", 0.01431),
        ("footnote.xlsx", {"sex": "male"}, "q", 0.014314),
        ("units_row.csv", X, "q", 0.014314),
    ],
)
def test_men_of_65_in_2019(name, options, variable, figure):
    assert at(data(FILES / name, **options)["male"], variable, 2019, 65) == pytest.approx(figure)


def test_hmd_names_with_the_code_in_the_middle_make_one_population():
    men = ms.read(FILES / "Deaths_XX_1x1.txt", FILES / "Exposures_XX_1x1.txt")["XX"]["male"]
    assert at(men, "m", 2019, 65) == pytest.approx(487 / 34021)


def test_an_open_group_with_no_age_follows_the_last_one():
    men = data(FILES / "sdmx_deaths.csv")["male"]
    assert (men.ages.tolist(), men.open_age) == ([0, 1, 2, 3], 3)
    assert (men.deaths == 12).all()


@pytest.mark.parametrize("name", ["units_row.csv", "flags.csv"])
def test_stacked_headers_serve_a_basis(name):
    for sex, figure in (("male", 0.014314), ("female", 0.007961)):
        assert q65(basis(FILES / name, sex=sex, closure="kannisto")) == pytest.approx(figure)


def test_survivors_serve_a_basis_and_a_population():
    assert q65(basis(FILES / "x_lx.csv")) == pytest.approx(0.014314, abs=3e-5)
    men = data(FILES / "x_lx.csv", sex="male", fill={"year": 2019}, **X)["male"]
    assert at(men, "q", 2019, 65) == pytest.approx(0.014314, abs=3e-5)


def test_survivors_by_generation_price_an_annuity():
    assert basis(FILES / "l_by_generation.csv").by_birth_year
    law = ms.on_basis(ms.read_basis(table=FILES / "l_by_generation.csv"), valuation_year=2024)
    assert ms.value(ms.LifeAnnuity(age=65), law, 0.03).value == pytest.approx(13.8049, abs=1e-4)


def test_a_scale_whose_first_age_stands_for_the_younger():
    scale = basis(FILES / "scale.csv", "improvements")
    assert scale.first_age == 50
    assert (scale.rates == 0.01).all()


def test_a_curve_with_dates_down_the_side_needs_a_date(tmp_path):
    path = FILES / "curve_dates_down.xlsx"
    with pytest.raises(ms.InputError, match=r"give a valuation date, or .* --fill date=2026-03-05"):
        ms.read_curve(path)
    day = {"fill": {"date": "2026-03-05"}}
    curve = ms.read_curve(path, **day)
    assert curve.discount(10) == pytest.approx(1.033**-10)
    assert ms.read_curve(path, files=printed(path, **day), **day) == curve

    def on(date):
        settings = {"prices": {"valuation_date": date}}
        return ms.Request(workspace=tmp_path, curve=path, settings=settings).resolve().rates

    assert on(dt.date(2026, 3, 7)) == curve
    assert on(dt.date(2026, 3, 4)).discount(10) == pytest.approx(1.0329**-10)
    with pytest.raises(ms.InputError, match="none for the valuation date 2026-06-30"):
        on(dt.date(2026, 6, 30))


@pytest.mark.parametrize(
    ("name", "missing"), [("entry_age.csv", "birth_date"), ("issue_age.csv", "age or birth_date")]
)
def test_a_file_that_lacks_a_column_is_told_which(name, missing):
    with pytest.raises(ms.InputError, match=f"Missing: {missing}\n") as refusal:
        inspect_file(FILES / name, Settings())
    assert "Try:" not in str(refusal.value)


GROUPED_BOOK = {
    "kind": "book",
    "columns": {"avg_benefit": "amount"},
    "fill": {"population": "X", "sex": "male", "product": "annuity"},
}


def test_rows_without_an_identifier_are_numbered_by_line():
    book = ms.read_book(FILES / "grouped_book.csv", files=GROUPED_BOOK | {"match": "grouped*"})
    assert book.rows[["policy_id", "count"]].to_numpy().tolist() == [["2", 120.5], ["3", 98.2]]


@pytest.mark.parametrize(
    ("labels", "spans"),
    [
        (["unter 1 Jahr", "1-Jährige", "100 Jahre und mehr"], [(0, 0), (1, 1), (100, None)]),
        (["0-1", "1-2", "2-3", "3 and over"], [(0, 0), (1, 1), (2, 2), (3, None)]),
        (["1 bis unter 2", "65歳", "66 ans ou plus"], [(1, 1), (65, 65), (66, None)]),
        (["0", "1-4", "Y5T9", "Y_GE10"], [(0, 0), (1, 4), (5, 9), (10, None)]),
        (["nedan 1 xyz", "1 xyz", "2 xyz", "3 xyz ja yli"], [(0, 0), (1, 1), (2, 2), (3, None)]),
        (["6 months", "6S", "65.5", "-1", "2019", "total 65"], [None] * 6),
    ],
)
def test_ages_in_words(labels, spans):
    assert age_spans(labels) == spans


@pytest.mark.parametrize(
    ("name", "options", "sex", "year", "figure"),
    [
        ("destatis_life_table.csv", X, "male", 2023, 0.01543007),
        ("abs_life_table.csv", X, "male", 2009, 0.01106),
        ("cbs_unisex.csv", X, "total", 2024, 0.00883),
        ("insee_life_tables.xlsx", {}, "male", 2012, 0.01399),
    ],
)
def test_offices_life_tables_as_data(real, name, options, sex, year, figure):
    assert at(data(real / name, **options)[sex], "q", year, 65) == pytest.approx(figure)


@pytest.mark.parametrize(
    ("name", "keys", "figure"),
    [
        ("destatis_life_table.csv", {"sex": "male", "closure": "kannisto"}, 0.01543007),
        ("abs_life_table.csv", {"sex": "male", "closure": "kannisto"}, 0.01106),
        ("dav2008t.csv", {"sex": "female"}, 0.010025),
        ("gar_1994.csv", {"sex": "male", "column": "qx1994"}, 0.014535),
    ],
)
def test_published_tables_as_bases(real, name, keys, figure):
    assert q65(basis(real / name, **keys)) == pytest.approx(figure)


def test_ages_across_and_a_sheet_for_each_sex(real):
    path = real / "insee_quotients.xlsx"
    france = data(path, **X)
    for sex, sheet in (("female", "T69qmortf"), ("male", "T69qmorth")):
        cells = pd.read_excel(path, sheet, header=4, index_col=0, engine="calamine").iloc[:59]
        np.testing.assert_allclose(france[sex].q.T, cells.to_numpy() / 100_000)
    assert any("half a year younger" in warning for warning in france.warnings)


def test_one_sheet_of_many_and_a_unisex_table_as_bases(real):
    keys = {"sex": "male", "closure": "kannisto", "improvements": "none"}
    insee = ms.read_basis(table=real / "insee_life_tables.xlsx", sheet="2012", **keys)
    assert q65(insee.table) == pytest.approx(0.01399)
    assert q65(ms.read_basis(table=real / "cbs_unisex.csv", **keys).table) == pytest.approx(0.00883)


def test_projections_and_scales(real):
    assert basis(real / "mp2014_male.csv", "improvements").rates[0, 0] == -0.0153
    for sex in ("male", "female"):
        assert basis(real / f"ag2024_{sex}.csv").first_year == 2022


def test_the_bank_of_englands_curve_doubts_its_compounding(real):
    chosen = {"sheet": "4. spot curve", "fill": {"date": "2026-05-01"}}
    curve = ms.read_curve(real / "boe_nominal_curves.xlsx", **chosen)
    assert curve.rates[curve.maturities == 10] == pytest.approx(0.05015669)
    assert any("compound continuously" in note for note in curve.notes)
    with pytest.raises(ms.InputError, match="forward rates are read only"):
        ms.read_curve(real / "boe_nominal_curves.xlsx", **chosen | {"sheet": "2. fwd curve"})


def test_retirees_by_age_keep_their_fractional_counts(real):
    description = GROUPED_BOOK | {"match": "florida*"}
    description["columns"] = description["columns"] | {"total_benefit": "ignore"}
    rows = ms.read_book(real / "florida_retirees.csv", files=description).rows
    assert rows.loc[rows["age"] == 65, "count"].item() == pytest.approx(18724.4)


@pytest.mark.slow
def test_icelands_pair_runs_to_a_price(real, tmp_path):
    pair = [real / "iceland_deaths.csv.zip", real / "iceland_people.csv.zip"]
    assert at(data(pair[0], population="ISL")["male"], "deaths", 2019, 65) == 15
    assert at(data(pair[1], population="ISL")["male"], "exposure", 1998, 0) == 2158.5
    settings = {"read": {"population": "ISL"}, "sexes": "male"}
    prices = ms.run(*pair, workspace=tmp_path, settings=settings).table("prices")
    assert np.isfinite(prices["value"]).all()
    assert len(prices)


def test_inspect_prints_a_draft_that_reads_once_its_kind_is_given(tmp_path):
    refused = mortstats("inspect", FILES / "total_year.csv", cwd=tmp_path, status=2)
    assert "  2   | 0 years  | Males | 40000" in refused.stderr
    draft = refused.stderr[refused.stderr.index("[[read.files]]") :]
    (tmp_path / "mortstats.toml").write_text(
        f'{draft}\nkind = "people"\nfill = {{ population = "X" }}'
    )
    done = mortstats("read", FILES / "total_year.csv", cwd=tmp_path)
    assert "X,male,2019,65,,,,34021" in done.stdout
