import numpy as np
import pandas as pd
import pytest
from samples import hmd_text, rate, save, workbook, zipped

from mortstats.data import read
from mortstats.data.hmd.write import write_hmd
from mortstats.data.store import load_population, surface_hash, to_parquet
from mortstats.errors import InputError

EXPERIENCE = "year,age,sex,deaths,exposure\n2000,60,M,3,250.5\n2000,61,M,0,200\n2001,60,f,2,100\n"


def test_open_age_missing_and_true_zero(tmp_path):
    text = hmd_text(years=(2000,)).rsplit("  2000", 1)[0] + "2000 110+ . 0.000000 .\n"
    austria = read(save(tmp_path, "Mx_1x1.txt", text))["AUT"]
    assert austria["male"].open_age == austria["male"].ages[-1] == 110
    assert austria["male"].m[-1, 0] == 0
    assert np.isnan(austria["female"].m[-1, 0])
    assert austria.sources[0].last_modified == "2021-03-30"


def test_cohort_table_is_never_joined_to_period_exposures(tmp_path):
    save(tmp_path, "a.txt", hmd_text("Death rates (cohort 1x1)", years=(1900,)))
    save(tmp_path, "b.txt", hmd_text("Exposure to risk (period 1x1)", years=(1900, 1965)))
    data = read(tmp_path)
    assert np.isnan(data["AUT"].cohort["male"].exposure).all()
    assert np.isnan(data["AUT"]["male"].m).all()
    row = data.to_frame().query("birth_year == 1900 and age == 65 and sex == 'male'")
    assert row.year.item() == 1965


def test_untitled_cohort_table_is_asked_about(tmp_path):
    rows = [
        f"{y},{a},{'.' if y + a > 2020 else 0.01}" for y in range(1950, 1990) for a in range(100)
    ]
    path = save(tmp_path, "t.csv", "\n".join(["Year,Age,mx", *rows]))
    with pytest.raises(InputError, match="--as-basis"):
        read(path, population="X", sex="male")
    assert not read(path, population="X", sex="male", basis="cohort")["X"].period


def test_written_population_reads_back_and_survives_the_store(tmp_path, synthetic):
    original = synthetic("SYN_LC", first_year=2010)
    again = read(write_hmd(original, tmp_path))["SYN_LC"]
    assert again.synthetic and not again.warnings
    np.testing.assert_array_equal(again["male"].deaths, original["male"].deaths)
    np.testing.assert_allclose(again["male"].q, original["male"].q, atol=5.1e-6)
    np.testing.assert_allclose(again["male"].m, original["male"].m, atol=5.1e-7)
    stored = load_population(save(tmp_path, "clean.parquet", to_parquet(again)))
    assert (
        surface_hash(stored["male"]) == surface_hash(again["male"]) != surface_hash(again["female"])
    )
    assert stored.sources == again.sources


def test_newer_vintage_is_used_whole(tmp_path):
    old = "\tLast modified: 03-Nov-2010, MPv5 (May07)"
    save(
        tmp_path, "old/Mx_1x1.txt", hmd_text(years=(1999, 2000), stamp=old, value=lambda *_: 0.001)
    )
    save(tmp_path, "old/Deaths_1x1.txt", hmd_text("Deaths (1x1)", stamp=old))
    save(tmp_path, "new/Mx_1x1.txt", hmd_text())
    data = read(tmp_path)
    assert list(data["AUT"]["male"].years) == [2000, 2001]
    assert np.isnan(data["AUT"]["male"].deaths).all()
    assert "2021-03-30, is used" in data.warnings[0]


@pytest.mark.parametrize(
    "stamp",
    [
        "30 März 2021",
        "30 mars 2021",
        "30 de marzo de 2021",
        "March 30, 2021",
        "30.03.2021",
        "2021年3月30日",
    ],
)
def test_title_dates_in_other_languages(tmp_path, stamp):
    path = save(tmp_path, "t.txt", hmd_text(stamp=f"Last modified: {stamp}"))
    assert read(path)["AUT"].sources[0].last_modified == "2021-03-30"


def test_zips_litter_and_unused_files(tmp_path):
    inner = zipped({"SWE/STATS/Mx_1x1.txt": hmd_text(name="Sweden"), "SWE/InputDB/x.txt": "a,b"})
    files = {
        "deep/er/AUT.Mx_1x1.txt": hmd_text(),
        "deep/AUT.Mx_5x1.txt": "unread",
        "__MACOSX/._AUT.Mx_1x1.txt": b"\0\5",
        "deep/er/AUT.Mx_1x1.txt~": "old",
        "../../escape/QUE/STATS/Mx_1x1.txt": hmd_text(name="Québec"),
        "SWE.zip": inner,
    }
    data = read(save(tmp_path / "in" / "side", "all.zip", zipped(files)))
    assert list(data) == ["AUT", "QUE", "SWE"]
    assert data["QUE"].name == "Québec"
    assert len(data.notes) == 1 and "Passed over 2 files" in data.notes[0]
    assert [path.name for path in tmp_path.rglob("*") if path.is_file()] == ["all.zip"]


def test_regional_csv_with_population_and_sex_columns(tmp_path):
    text = "PopName,Sex,Year,Age,mx,qx\nCA,m,2000,60,0.011,0.01\nNY,f,2000,60,0.021,0.02\n"
    data = read(save(tmp_path, "states.csv", text))
    assert data["CA"]["male"].q.item() == 0.01
    assert data["NY"]["female"].force_of_mortality.item() == pytest.approx(-np.log(0.98))


def test_experience_data_from_text_and_parquet(tmp_path):
    text = read(save(tmp_path, "fund.csv", EXPERIENCE))
    assert text["fund"]["male"].m[:, 0].tolist() == [3 / 250.5, 0]
    pd.read_csv(tmp_path / "fund.csv").to_parquet(tmp_path / "fund.parquet")
    pd.testing.assert_frame_equal(read(tmp_path / "fund.parquet").to_frame(), text.to_frame())


def test_code_pages_are_guessed_aloud_or_given(tmp_path):
    rows = "population,year,age,sex,mx\n{0},2000,60,m,0.01\n{0} ,2000,61,m,0.01\n"
    path = save(tmp_path, "t.csv", rows.format("Кострома").encode("cp1251"))
    assert "--encoding" in read(path).warnings[0]
    assert (list(read(path, encoding="cp1251")), read(path, encoding="cp1251").warnings) == (
        ["Кострома"],
        [],
    )
    with pytest.raises(InputError, match="line 4: broken utf-8"):
        read(save(tmp_path, "t.csv", rows.format("Zürich").encode() + b"\xe9"))
    assert list(read(save(tmp_path, "t.csv", rows.format("A B").replace(" B ", "\xa0B")))) == [
        "A B"
    ]


def test_sheet_names_say_what_a_sheet_holds(tmp_path):
    header = ["Year", "Age", "Female", "Male"]
    book = workbook(
        Notes=[["hello"]], Deaths=[header, [2000, 60, 1, 2]], Exposures=[header, [2000, 60, 50, 40]]
    )
    path = save(tmp_path, "book.xlsx", book)
    assert read(path, population="X")["X"]["male"].m.item() == 0.05
    assert not read(path, population="X", sheet="Deaths")["X"]["male"].has_counts


def test_options_fill_gaps_and_never_overrule(tmp_path):
    bare = save(tmp_path, "t.txt", hmd_text().split("\n", 2)[2])
    with pytest.raises(InputError, match="--as-kind"):
        read(bare)
    with pytest.raises(InputError, match="--as-population"):
        read(bare, kind="rates")
    assert read(bare, kind="rates", population="X")["X"]["male"].m[60, 0] == rate(2000, 60, 1)
    with pytest.raises(InputError, match="--as-kind deaths contradicts"):
        read(save(tmp_path, "u.txt", hmd_text()), kind="deaths")


def test_ambiguous_decimal_mark_is_asked_about(tmp_path):
    path = save(tmp_path, "x.csv", "year;age;sex;deaths;exposure\n2000;60;m;12;1.250\n")
    with pytest.raises(InputError, match=r"line 2: '1.250'.*--decimal"):
        read(path)
    assert read(path, decimal="comma")["x"]["male"].exposure.item() == 1250
    assert read(path, decimal="point")["x"]["male"].exposure.item() == 1.25


@pytest.mark.parametrize(
    ("files", "warning"),
    [
        ({"a.txt": hmd_text(years=(2000, 2001, 2004))}, "no values for 2002–2003"),
        ({"a.txt": hmd_text(value=lambda *at: 1000 * rate(*at))}, "per thousand"),
        ({"a.txt": hmd_text(value=lambda *at: 100 * rate(*at))}, "per cent"),
        ({"a.csv": EXPERIENCE + "2001,60,f,2,100\n"}, "counted once"),
        ({"SWE.Mx_1x1.txt": hmd_text()}, "title says Austria"),
        ({"a.txt": hmd_text(stamp="Last modified: 01/02/2021")}, "undated"),
        (
            {
                "a.txt": hmd_text(),
                "b.txt": hmd_text("Deaths (period 1x1)", value=lambda *at: 2e5 * rate(*at)),
                "c.txt": hmd_text("Exposure to risk (period 1x1)", value=lambda *_: 1e5),
            },
            "disagree with deaths over exposure",
        ),
    ],
)
def test_warnings(tmp_path, files, warning):
    for name, text in files.items():
        save(tmp_path, name, text)
    assert warning in " ".join(read(tmp_path).warnings)


def test_real_files(shared, hmd):
    formats = shared / "hmd" / "formats"
    assert hmd("BEL").warnings == ("Gap in the years: no values for 1914–1918",)
    assert np.isnan(hmd("BEL")["male"].select(years=(1914, 1918)).rates).all()
    assert read(shared / "hmd" / "hmd-2010.zip")["GBRTENW"].sources[0].last_modified == "2010-11-03"
    assert list(read(formats / "hmd_statistics_20240226_subset.zip")) == ["AUS", "AUT", "DNK"]
    assert read(formats / "hmd_statistics_20250925_subset.zip")["AUS"]["male"].q[0, 0] == 0.07253
    assert read(formats / "GBRTENW.mltcoh_1x1.txt")["GBRTENW"].cohort["male"].q[0, 0] == 0.16105
    first_q = {
        "bom_semicolon_mortality_men.csv": 0.12604,
        "cr_tabs_usa_life_tbls.txt": 0.05883,
        "noheader_mltper_1x1.txt": 0.20775,
        "r_quoted_USA_life.csv": 0.05861,
    }
    for name, q in first_q.items():
        surface = read(formats / name, population="X", sex="male")["X"]["male"]
        assert surface.q[0, 0] == q
        assert surface.open_age == (110 if surface.ages[-1] == 110 else None)
    for name in ("AUT.Mx_1x5.txt", "AUT.Deaths_lexis.txt", "ITA.Population.txt"):
        with pytest.raises(InputError, match=r"get Mx_1x1\.txt"):
            read(formats / name)
