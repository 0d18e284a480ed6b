"""`[[read.files]]`: obeyed as written, recorded in a run, and refused where it does not fit."""

import json
import sys

import pytest
from runs import make_workspace, run
from samples import save, workbook, zipped

import mortstats as ms
from mortstats.pipeline.intake.inspection import inspect_file
from mortstats.pipeline.settings import Settings

DEATHS = "Synthetic\nKyn;Aldur;2018;2019\nH;nýburar;5;6\nH;1;2;1\nK;nýburar;4;3\nK;1;1;0\n"
OF_DEATHS = {
    "match": "d*.csv",
    "kind": "deaths",
    "header": 2,
    "columns": {1: "sex", "Aldur": "age"},
    "across": "year",
    "labels": {"nýburar": 0, "H": "male", "K": "female"},
    "fill": {"population": "X"},
}


def read(folder, text, name="d.csv", **description):
    return ms.read(save(folder, name, text), files=OF_DEATHS | {"match": name} | description)["X"]


def test_labels_change_only_the_columns_that_could_hold_them(tmp_path):
    coded = DEATHS.replace("H;", "1;").replace("K;", "2;")
    found = read(tmp_path, coded, labels={"nýburar": 0, 1: "male", 2: "female"})
    assert found["male"].deaths.tolist() == [[5, 6], [2, 1]]


def test_a_description_overrules_the_files_name_and_title(tmp_path):
    text = DEATHS.replace("Synthetic", "Austria, Population size (abridged)")
    assert read(tmp_path, text, "Population.txt", kind="exposures")["female"].exposure[0, 0] == 4


def test_it_reaches_into_folders_and_zips_whatever_the_suffix(tmp_path):
    save(tmp_path, "in/all.zip", zipped({"x/d.export": DEATHS}))
    assert list(ms.read(tmp_path / "in", files=OF_DEATHS | {"match": "*.EXPORT"})) == ["X"]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"match": "e*.csv"}, r'match = "e\*.csv" matches no file; those given are d.csv'),
        ({"header": 9}, "d.csv: `header` names row 9, which is past the last row, 6"),
        ({"sheet": "2019"}, "has no sheet '2019'; it is no workbook"),
        ({"columns": {7: "age"}}, "`columns` names '7', but the header has 4 columns"),
        ({"columns": {2: "aeg"}}, "did you mean 'age'"),
        ({"across": "age", "columns": {1: "sex"}}, "no column has the age in its header"),
        ({"labels": {"H": "male", "K": "female"}}, "line 3: Aldur is 'nýburar'"),
        ({"kind": "lifetable"}, "q above 1 cannot be"),
        ({"last_row": 1}, "`last_row` must be below `header`"),
        ({"where": {"Kyn": "M"}}, "`where` asks for 'M' in 'Kyn', which has 'H', 'K'"),
        ({"fill": {"sex": "male"}}, "sex is both a column and in"),
        ({"heading": 2}, "unknown key .*heading"),
    ],
)
def test_a_description_that_does_not_fit_is_refused_with_the_place(tmp_path, change, message):
    with pytest.raises(ms.InputError, match=message):
        read(tmp_path, DEATHS, **change)


def test_rows_after_the_last_are_doubted_if_they_look_like_more(tmp_path):
    assert "look like more of the table" in " ".join(read(tmp_path, DEATHS, last_row=4).warnings)


def test_a_file_cut_off_is_not_rescued_by_the_rules(tmp_path):
    rows = [f"{year};{age} ans;{age + 9}" for year in (2017, 2018, 2019) for age in range(5)]
    for end, message in ((";3 ans", "cut off in mid-row"), (";3 ans;12", "cut off in mid-year")):
        text = "\n".join(["Année;Âge;Décès", *rows[:-2], f"2019{end}\n"])
        with pytest.raises(ms.InputError, match=message):
            ms.read(save(tmp_path, "t.csv", text), population="X", sex="male")


def test_a_column_of_measures_gives_a_table_for_each(tmp_path):
    sizes = {"Deaths": 10, "Population on 1 January": 1000, "Life expectancy": 20}
    rows = [
        f"{year},{age} years,Males,{name},{size + 100 * (year - 2018) * (size > 20)}"
        for year in (2018, 2019)
        for age in (65, 66, 67)
        for name, size in sizes.items()
    ]
    path = save(tmp_path, "t.csv", "\n".join(["REF_DATE,Age group,Sex,Element,VALUE", *rows]))
    assert ms.read(path, population="X")["X"]["male"].m[0, 0] == pytest.approx(10 / 1050)


@pytest.mark.parametrize(("date", "year"), [("1 January", 2018), ("31 December", 2019)])
def test_people_at_a_years_two_ends_give_its_exposure(tmp_path, date, year):
    men = read(tmp_path, DEATHS, kind="people", fill={"population": "X", "date": date})["male"]
    assert (men.years.tolist(), men.exposure.tolist()) == ([year], [[5.5], [1.5]])


def test_headings_between_the_rows_give_their_sex(tmp_path):
    block = "Age,2018,2019\n0,{0},{0}\n1,2,2\n2,1,1\n"
    text = f"Deaths\nMales\n{block.format(5)}\nFemales\n{block.format(4)}"
    found = ms.read(save(tmp_path, "t.csv", text), population="X")["X"]
    assert (found["male"].deaths[0, 0], found["female"].deaths[0, 0]) == (5, 4)


def test_a_title_that_speaks_of_birth_years_is_a_question(tmp_path):
    path = save(
        tmp_path, "t.csv", "Population (by birth year), men\nage,2018,2019\n0,5,5\n1,9,9\n2,9,9\n"
    )
    with pytest.raises(ms.InputError, match="--as-basis period"):
        ms.read(path, population="X")
    assert ms.read(path, population="X", basis="period")["X"]["male"].years.tolist() == [2018, 2019]


def test_sexes_centred_over_their_columns_are_refused(tmp_path):
    rows = [f"{age},0.01,900,20,0.005,950,23" for age in (65, 66, 67)]
    text = "\n".join(["Life table 2019", ",,Males,,,Females,", "Age,qx,lx,ex,qx,lx,ex", *rows])
    with pytest.raises(ms.InputError, match="mortstats inspect FILE"):
        ms.read(save(tmp_path, "t.csv", text), population="X")


MEMBERS = "Synthetic members\nNr;Navn;Kjønn;Alder;Type;Ytelse\n1;Aa Bb;1;70;Enke;900\n2;Cc Dd;2;71;Alder;1\n"
OF_MEMBERS = {
    "match": "members.csv",
    "kind": "book",
    "header": 2,
    "columns": {
        1: "policy_id",
        2: "ignore",
        3: "sex",
        4: "age",
        5: "status",
        6: "amount (per month)",
    },
    "labels": {1: "male", 2: "female", "Enke": "pensioner", "Alder": "pensioner"},
    "fill": {"population": "SYN_LC", "product": "annuity"},
}


def test_a_described_book(tmp_path):
    rows = ms.read_book(save(tmp_path, "members.csv", MEMBERS), files=OF_MEMBERS).rows
    columns = ["policy_id", "sex", "amount", "reason"]
    assert rows[columns].to_numpy().tolist() == [["1", "male", 10800, ""], ["2", "female", 12, ""]]


def test_a_draft_shows_no_members_name(tmp_path):
    with pytest.raises(ms.InputError, match="Edit this draft") as refusal:
        inspect_file(save(tmp_path, "members.csv", MEMBERS), Settings())
    assert "Navn" in str(refusal.value)
    assert "Aa Bb" not in str(refusal.value)


def test_a_run_records_its_descriptions_and_an_audit_repeats_them(tmp_path):
    workspace = make_workspace(tmp_path)
    members = save(tmp_path, "members.csv", MEMBERS)
    save(tmp_path, "zero.txt", "1 2.5\n120 3.5\n")
    of_curve = {
        "match": "zero.txt",
        "kind": "curve",
        "header": 0,
        "columns": {1: "maturity", 2: "rate (%)"},
    }
    settings = {
        "read": {"files": [OF_MEMBERS, of_curve]},
        "models": ["lc"],
        "populations": ["SYN_LC"],
    }
    done = ms.run(
        workspace=workspace, portfolio=members, curve=tmp_path / "zero.txt", settings=settings
    )
    assert done.manifest.settings["read"]["files"][0]["labels"]["Enke"] == "pensioner"
    assert ms.verify(done.path, recompute=True).ok
    with pytest.raises(ms.InputError, match=r'"zero\.txt" matches no file'):
        run(workspace, settings=settings)


VALUATION = """
[[read.files]]
match = "all.xlsx"
kind = "survivors"
sheet = "tafla"
header = 1
columns = { 1 = "age", 2 = "value" }

[[read.files]]
match = "all.xlsx"
kind = "curve"
sheet = "vextir"
columns = { "ár" = "maturity", "vextir" = "rate" }
unit = "%"

[model]
name = "table"
table = "all.xlsx"

[rates]
file = "all.xlsx"

[[instrument]]
kind = "life_annuity"
age = 65
"""


def test_a_valuation_file_describes_each_sheet_of_one_workbook(tmp_path):
    alive = [1000 - 25 * years for years in range(41)]
    table = [["aldur", "fjöldi"], *([65 + years, count] for years, count in enumerate(alive))]
    save(tmp_path, "all.xlsx", workbook(tafla=table, vextir=[["ár", "vextir"], [1, 2], [100, 2]]))
    (price,) = ms.price_file(save(tmp_path, "v.toml", VALUATION))
    assert price.value == pytest.approx(sum(n / 1000 / 1.02**t for t, n in enumerate(alive)))
    with pytest.raises(ms.InputError, match=r'v\.toml: \[read\]: .*"al\.xlsx" matches no file'):
        ms.price_file(save(tmp_path, "v.toml", VALUATION.replace("all", "al", 1)))


def test_a_published_table_by_its_number(tmp_path, monkeypatch):
    from pymort import MortXML

    published = MortXML.from_id(3534).Tables[0].Values["vals"].to_numpy()
    keys = {"table": "soa:3534", "base_year": 2012}
    assert ms.read_basis(**keys).table.q.ravel().tolist() == published.tolist()
    settings = {"basis": {"male": keys}, "until": "ingest"}
    recorded = (
        run(make_workspace(tmp_path), settings=settings).run_dir / "manifest.json"
    ).read_text()
    (account,) = json.loads(recorded)["accounts"]["basis"]
    assert account["label"] == "soa:3534"
    assert "Pri-2012 Male Retiree" in account["understood"][0]
    assert account["understood"][1].startswith("Its SHA-256 is ")
    with pytest.raises(ms.InputError, match="pymort has no table of that number"):
        ms.read_basis(table="soa:999999")
    monkeypatch.setitem(sys.modules, "pymort", None)
    with pytest.raises(ms.InputError, match="pip install pymort"):
        ms.read_basis(**keys)
