"""Files as statistics offices, regulators and other tools write them. Those in `layouts/` are invented."""

import gzip
import json
import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from runs import make_workspace, mortstats, run, tables
from samples import save, workbook, zipped
from typer.testing import CliRunner

import mortstats as ms
from mortstats.data.layouts import registry
from mortstats.data.layouts.base import Layout
from mortstats.data.layouts.long_table import read_rows
from mortstats.data.reading import options as limits
from mortstats.data.reading.reshape import column_of, rearranged
from mortstats_flows.cli import app

FILES = Path(__file__).with_name("layouts")
MEN = {"population": "X", "sex": "male"}
EIOPA = "layouts/EIOPA_RFR_20221231_Term_Structures.xlsx"


def only(*names, **options):
    (population,) = ms.read([FILES / name for name in names], **options).values()
    return population


def at(surface, variable, year, age):
    return getattr(surface, variable)[age - surface.ages[0], year - surface.years[0]]


def refusal(name, reader=ms.read, **options):
    with pytest.raises(ms.InputError) as error:
        reader(FILES / name, **options)
    return str(error.value)


def command(*words):
    done = CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)
    return json.loads(done.stdout) if "--json" in words else done.stdout


def as_advised(path, *, words=("read",)):
    """What the command reads once it is given the options that its refusal names."""
    with pytest.raises(ms.InputError) as error:
        command(*words, path)
    advice = re.search(r"(?:Try:|such as|Add them up with) (--.*?)(?:, or|$)", str(error.value))[1]
    return command(*words, path, *shlex.split(advice), "--json")


def test_matrices_as_r_saves_them():
    men = only("wide_Dxt.csv", "wide_Ext.csv", **MEN)["male"]
    assert (at(men, "deaths", 2018, 65), at(men, "exposure", 2018, 65), men.open_age) == (
        41,
        3120.5,
        67,
    )
    assert at(only("wide_years_down_deaths.csv", **MEN)["male"], "deaths", 2019, 66) == 45
    assert re.search("--as-sex .* and --as-population", refusal("wide_Dxt.csv"))
    assert "contradicts" in refusal("wide_Dxt.csv", **MEN, kind="exposures")


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("numbers.csv", ",2018,2019\n65,1,2\n66,3,4\n", "--as-kind"),
        ("log_mx.csv", ",2018,2019\n65,1,2\n66,3,4\n", "--as-kind"),
        ("deaths_per_1000.csv", ",2018,2019\n65,1,2\n66,3,4\n", "--as-kind"),
        ("Dxt.csv", ",2018,2019\n1,1,2\n2,3,4\n", "may be row numbers"),
        ("Dxt.csv", ",2010,2015,2020\n65,1,2,3\n", "grouped years"),
        ("Dxt.csv", ",2018,2019\n65,1,2\n66,3,x\n", "line 3: 2019 is 'x'"),
        ("Dxt.csv", ",2018,2019\n65,1,2\n66,3\n", "cut off"),
        ("Dxt.csv", ",#REF!,2018,2019\n65,1,2,3\n66,3,4,5\n", "is not one of the years"),
        ("sales.csv", "region,2018,2019\nnorth,1,2\n", "no ages down the side"),
    ],
)
def test_a_matrix_in_doubt_is_refused(tmp_path, name, text, message):
    assert message in refusal(save(tmp_path, name, text), **MEN)


def test_a_matrix_with_no_corner_a_unit_or_a_column_of_sexes(tmp_path):
    table = only(save(tmp_path, "Dxt.txt", '"2018" "2019"\n"65" 41 38\n"66" 47 45\n'), **MEN)
    assert at(table["male"], "deaths", 2019, 66) == 45
    text = "Death rates per 1,000\nSex,Age,2018,2019,Mean\nF,65,8,7,7.5\nM,65,12,11,11.5\n"
    table = only(save(tmp_path, "t.csv", text), population="X")
    assert (at(table["female"], "m", 2018, 65), at(table["male"], "m", 2019, 65)) == (0.008, 0.011)
    assert "'Mean' is no age or year" in table.warnings[0]


def test_the_social_security_layout():
    men = only("period_table_commutation.csv", population="USA")["male"]
    assert at(men, "q", 2019, 66) == 0.0162 and np.isnan(men.m).all() and not men.has_counts


def test_a_sheet_per_year_or_period():
    yearly, smoothed = only("sheet_per_year.xlsx"), only("sheet_per_period.xlsx")
    assert [at(yearly[sex], "m", 2019, 65) for sex in ("male", "female")] == [0.012, 0.008]
    assert at(smoothed["male"], "m", 2018, 65) == 0.012 and not smoothed["male"].has_counts
    assert "understates volatility" in smoothed.warnings[0] and not yearly.warnings


def test_an_error_in_a_rearranged_sheet_names_its_own_cell(tmp_path):
    rows = [["Age", "Males", "Females"], ["x", "qx", "qx"], [65, 0.01, 0.008], [66, 0.012, 7]]
    assert "row 4: Females qx (cell C4) is 7" in refusal(
        save(tmp_path, "t.xlsx", workbook(**{"2019": rows}))
    )


def test_sexes_that_do_not_head_the_same_columns_are_refused(tmp_path):
    rows = [
        ["Age", "", "Males", "", "Females"],
        ["x", "mx", "qx", "mx", "qx"],
        [65, 0.1, 0.1, 0.1, 0.1],
    ]
    assert "do not head the same" in refusal(save(tmp_path, "t.xlsx", workbook(**{"2019": rows})))


@pytest.mark.slow
def test_the_ons_workbook_runs_to_a_report(shared, tmp_path):
    path = shared / "layouts" / "ons_national_life_tables.xlsx"
    britain = ms.read(path)["GBR_NP"]
    assert [at(britain[sex], "q", 2018, 65) for sex in ("male", "female")] == [0.012025, 0.007988]
    ran = ms.run(path, workspace=tmp_path, settings={"prices": {"paths": 400, "rival_paths": 100}})
    assert not ran.manifest.failed and ran.summary().annuity_65[:2].between(14.5, 17).all()
    assert "understates volatility" in (ran.path / "index.html").read_text()


def test_xtbml():
    assert at(only("xtbml_age_by_year.xml")["male"], "q", 2019, 65) == 0.0148


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("<XTbML>", '<!DOCTYPE x [<!ENTITY a "0.5">]><XTbML>', "entities are never expanded"),
        ("0.0150", "&a;", "not sound XML"),
        ("</XTbML>", "", "cut off"),
        (
            "<TableName>",
            "<ContentType>Termination Voluntary</ContentType><TableName>",
            "not mortality",
        ),
        (
            "<TableName>",
            "<ContentType>Generational Mortality</ContentType><TableName>",
            "--as-basis",
        ),
        ("<AxisName>Year", "<AxisName>Duration", "age and year are needed"),
        ("<ScalingFactor>0", "<ScalingFactor>3", "ScalingFactor"),
        ("0.0165", "1.5", "line 14"),
    ],
)
def test_xtbml_in_doubt_is_refused(tmp_path, old, new, message):
    text = (FILES / "xtbml_age_by_year.xml").read_text().replace(old, new)
    assert message in refusal(save(tmp_path, "t.xml", text))


def test_eurostat():
    men = ms.read(FILES / "eurostat_deaths.tsv")["XX"]["male"]
    assert men.deaths[0].tolist() == [12, 10] and np.isnan(men.deaths[1, 1])
    assert (men.open_age, men.deaths[-1].tolist()) == (3, [545, 532])


def test_eurostat_people_become_exposure_and_an_earlier_open_group_is_left_out(tmp_path):
    rows = {"Y_LT1": "100\t120\t140", "Y1": ":\t90\t110", "Y_OPEN": "900\t800\t820"}
    text = "freq,unit,age,sex,geo\\TIME_PERIOD\t2017\t2018\t2019\n"
    text += "".join(f"A,NR,{age},F,XX\t{cells}\n" for age, cells in rows.items())
    women = only(save(tmp_path, "demo_pjan.tsv", text))["female"]
    np.testing.assert_array_equal(women.exposure, [[110, 130], [np.nan, 100], [np.nan, 810]])
    assert "--as-kind deaths" in refusal(save(tmp_path, "download.tsv", text))


@pytest.mark.parametrize(
    "name",
    ["experience_with_cohort_column.csv", "experience_dx_ex.csv", "experience_gzipped.csv.gz"],
)
def test_experience_files(name):
    men = only(name)["male"]
    assert (at(men, "deaths", 2018, 65), at(men, "exposure", 2018, 65)) == (41, 3120.5)


def test_a_life_tables_dx_and_ex_are_no_counts_and_lexis_triangles_are_still_refused(tmp_path):
    text = "Year,Age,lx,dx,ex\n2018,65,90000,1000,18\n"
    assert "life table's deaths" in refusal(save(tmp_path, "t.csv", text), **MEN)
    text = "Year,Age,Cohort,Deaths\n2018,65,1953,20\n2018,65,1952,21\n"
    assert "Lexis" in refusal(save(tmp_path, "t.csv", text), **MEN)


def test_the_limits_hold_for_gzip_xml_and_matrices(tmp_path, monkeypatch):
    packed = gzip.compress(b"0" * 2**21)
    assert "cannot be unpacked" in refusal(save(tmp_path, "cut.gz", packed[:-20]))
    monkeypatch.setattr(limits, "MAX_TABLE_BYTES", 2**20)
    assert "unpacks past the limit" in refusal(save(tmp_path, "large.gz", packed))
    monkeypatch.setattr(limits, "MAX_ROWS", 3)
    assert "past the limit of 3 rows" in refusal("xtbml_age_by_year.xml")
    monkeypatch.undo()
    monkeypatch.setattr(limits, "MAX_CELLS", 10)
    assert "past the limit of 10 cells" in refusal("wide_Dxt.csv", **MEN)


@pytest.mark.parametrize("name", ["rfr_term_structures.xlsx", "rfr_month.zip"])
def test_a_workbook_of_curves_asks_which(name):
    assert "--curve-sheet RFR_spot_no_VA --curve-column Euro" in refusal(name, ms.read_curve)
    for sheet, rate in (("RFR_spot_no_VA", 0.021), ("RFR_spot_with_VA", 0.0225)):
        curve = ms.read_curve(FILES / name, sheet=sheet, column="euro")
        assert (len(curve.rates), curve.rates[9]) == (150, pytest.approx(rate))
    assert "did you mean 'Sweden'" in refusal(name, ms.read_curve, sheet=sheet, column="Sweeden")


@pytest.mark.slow
def test_the_eiopa_workbook_discounts_a_book(shared, tmp_path):
    curve = ms.read_curve(shared / EIOPA, sheet="RFR_spot_no_VA", column="EUR")
    assert curve.rates[[0, 9, 149]].tolist() == [0.03176, 0.03092, 0.03284]
    for sheet in ("Spot_NO_VA_shock_UP", "VA"):
        assert "stale" in refusal(shared / EIOPA, ms.read_curve, sheet=sheet, column="Euro")
    workspace = make_workspace(tmp_path, ["SYN_LC"])
    options = [
        "--curve",
        shared / EIOPA,
        "--curve-sheet",
        "RFR_spot_no_VA",
        "--curve-column",
        "Euro",
    ]
    options += ["--portfolio", FILES / "book_members.csv", "--fill", "population=SYN_LC"]
    done = mortstats("run", "--direct", "--workspace", workspace, *options, "--json")
    ran = ms.open_run(json.loads(done.stdout)["run_dir"])
    flows, value = ran.table("book_cash_flows"), ran.table("policy_values").best_estimate.item()
    assert flows.cash_flow @ curve.discount(flows.year - 2018) == pytest.approx(value)
    assert ran.manifest.settings["read"]["fill"] == {"population": "SYN_LC"}
    assert ms.verify(ran.path, recompute=True).differences == []


def test_other_curves(tmp_path):
    assert ms.read_curve(FILES / "curve_year_zero_spot.csv").rates[0] == 0.011
    assert ms.read_curve(FILES / "curve_duration_rate.csv").discount(0.5) == pytest.approx(
        1.005**-0.5
    )
    assert "par yields" in refusal("curve_dates_down.csv", ms.read_curve)
    side_by_side = save(tmp_path, "c.csv", "term,EUR,GBP\n1,0.02,0.04\n10,0.03,0.05\n")
    assert "--curve-column EUR" in refusal(side_by_side, ms.read_curve)
    assert ms.read_curve(side_by_side, column="GBP").rates.tolist() == [0.04, 0.05]


def test_wonder():
    rows = command("read", FILES / "wonder_export.txt", "--json")
    counts = [(row["age"], row["deaths"], row["exposure"]) for row in rows]
    assert (
        counts == [(83, 700, 10_000), (84, None, 9000), (85, 720, None)]
        and rows[0]["sex"] == "male"
    )


def test_the_un_portal():
    rows = command("read", FILES / "un_portal_deaths.csv", "--json")
    assert [(row["age"], row["deaths"]) for row in rows if row["sex"] == "male"] == [
        (99, 30),
        (100, 55),
    ]
    mapping = {"TimeLabel": "year", "AgeLabel": "age", "Value": "deaths"}
    assert only("un_portal_deaths.csv", columns=mapping, population="X")["male"].open_age == 100


def test_another_language_with_the_advised_options():
    assert refusal("local_language_permille_2019.csv").endswith("give --fill year=2019")
    given = ["--fill", "year=2019", "--as-population", "X", "--json"]
    rows = command("read", FILES / "local_language_permille_2019.csv", *given)
    assert {(r["sex"], r["year"], r["q"], r["deaths"]) for r in rows if r["age"] == 65} == {
        ("male", 2019, 0.01, None),
        ("female", 2019, 0.0055, None),
    }


def test_segments_and_codes_with_the_advised_options(tmp_path):
    first, _ = as_advised(FILES / "experience_segments.csv")
    assert (first["deaths"], first["exposure"]) == (7, 300)
    alike = "year,age,sex,scheme,deaths,exposure\n2018,65,M,a,2,100\n2018,65,M,b,2,100\n"
    assert "'scheme'" in refusal(save(tmp_path, "t.csv", alike))
    twice = save(tmp_path, "t.csv", alike + "2018,65,M,b,2,100\n")
    assert "count twice" in refusal(twice, sum_over=["scheme"])
    rows = as_advised(FILES / "experience_sex_1_2.csv")
    assert {row["sex"]: row["deaths"] for row in rows} == {"male": 41, "female": 21}


def test_books_of_members_and_of_model_points(tmp_path):
    assert "--fill population=CODE" in refusal("book_members.csv", ms.read_book)
    members = ms.read_book(FILES / "book_members.csv", fill={"population": "AUT"}).rows
    assert members[["product", "amount", "reason"]].to_numpy().tolist() == [
        [0, 12_000, ""],
        [0, 8000, ""],
    ]
    first, _ = as_advised(FILES / "book_entry_age.csv", words=["inspect"])["first_rows"]
    assert (first["age"], first["term"], first["count"], first["reason"]) == (45, 15, 50, "")
    text, fill = (
        (FILES / "book_entry_age.csv").read_text(),
        {"population": "AUT", "product": "term"},
    )
    for old, new, message in (
        ("duration_mth", "duration", "months or in years"),
        ("policy_term", "term", "whole term or what is left"),
        ("duration_mth", "elapsed", "Missing: age"),
    ):
        assert message in refusal(
            save(tmp_path, "b.csv", text.replace(old, new)), ms.read_book, fill=fill
        )


def test_a_fill_never_overrides_and_a_mapping_that_matches_nothing_is_told(tmp_path):
    with pytest.warns(ms.MortstatsWarning, match="Dead=deaths matches no column"):
        table = only(
            "experience_gzipped.csv.gz", fill={"population": "Y"}, columns={"Dead": "deaths"}
        )
    assert table.code == "Acme Scheme"
    assert "did you mean 'deaths'" in refusal("wide_Dxt.csv", columns={"a": "deths"})
    text = "id,population,sex,age,product,amount\n1,AUT,M,70,annuity,1\n2,AUT,M,70,annuity\n"
    book = ms.read_book(
        save(tmp_path, "b.csv", text), fill={"population": "SWE", "frequency": "12"}
    )
    assert book.rows.loc[0, ["population", "frequency"]].tolist() == ["AUT", 12]
    assert "5 fields" in book.rows.reason[1] and "has its own population" in book.notes[0]


def test_mappings_in_the_settings_reach_a_run_and_its_manifest(tmp_path):
    config = 'until = "ingest"\n[read]\nsex_codes = { 1 = "male" }\ncolumns = { Jahr = "year" }\n'
    save(tmp_path, "mortstats.toml", config)
    save(tmp_path, "data_raw/s.csv", "Jahr,Alter,sex,deaths,exposure\n2018,65,1,41,3120\n")
    folder = run(tmp_path, settings={"read": {"columns": {"Alter": "age"}}}).run_dir
    assert ms.open_run(folder).manifest.settings["read"]["columns"] == {
        "Jahr": "year",
        "Alter": "age",
    }
    assert tables(folder)["populations"]["sex"].to_pylist() == ["male"]


def test_a_table_that_needs_an_option_is_named_when_others_are_read(tmp_path):
    files = {name: (FILES / name).read_bytes() for name in ("wide_Dxt.csv", "experience_dx_ex.csv")}
    (note,) = ms.read(save(tmp_path, "all.zip", zipped(files))).notes
    assert "wide_Dxt.csv is a matrix" in note


@pytest.mark.parametrize(
    ("name", "options", "kind", "phrase"),
    [
        ("eurostat_deaths.tsv", [], "mortality", "XX male: ages 0–3+, years 2018–2019"),
        ("book_members.csv", ["--fill", "population=AUT"], "book", "amounts 12,000.00"),
        (
            "rfr_month.zip",
            ["--curve-sheet", "RFR_spot_no_VA", "--curve-column", "Euro"],
            "curve",
            "150 points",
        ),
    ],
)
def test_inspect(name, options, kind, phrase):
    assert command("inspect", FILES / name, *options, "--json")["kind"] == kind
    assert phrase in (text := command("inspect", FILES / name, *options)) and "First rows" in text


@pytest.mark.parametrize(
    ("name", "phrase"),
    [
        ("rfr_month.zip", "many curves"),
        ("book_members.csv", "as a book"),
    ],
)
def test_inspect_blames_the_likeliest_reader(name, phrase):
    with pytest.raises(ms.InputError, match=phrase):
        command("inspect", FILES / name)


def test_dataframes_and_matrices_from_python(synthetic):
    men = synthetic("SYN_LC")["male"].select((0, 89))
    deaths, exposure = (
        pd.DataFrame(cells, men.ages, men.years) for cells in (men.deaths, men.exposure)
    )
    made = ms.surface_from_matrices(deaths.reset_index(drop=True), exposure.T, sex="male")
    long = ms.read(men.to_frame().set_index(["year", "age"]))["SYN_LC"]["male"]
    for surface in (made, long):
        np.testing.assert_array_equal(
            [surface.deaths, surface.exposure], [men.deaths, men.exposure]
        )
    with pytest.raises(ms.InputError, match="same ages and years"):
        ms.surface_from_matrices(deaths, exposure.iloc[2:])


def test_a_new_layout_is_one_object_and_one_line(tmp_path, monkeypatch):
    def read(table, path, digest, options):
        named = zip(
            ("year", "age", "deaths"), (column_of(table, place) for place in range(3)), strict=True
        )
        return read_rows(rearranged(table, list(named)), path, digest, options)

    layout = Layout(lambda cells: list(cells) == ["t", "a", "n"], read)
    monkeypatch.setattr(registry, "LAYOUTS", [*registry.LAYOUTS, layout])
    assert only(save(tmp_path, "t.csv", "t,a,n\n2018,65,41\n"), **MEN)["male"].deaths.item() == 41
