"""A mortality table that is easy to misread is understood, refused or announced."""

from pathlib import Path

import numpy as np
import pytest
from samples import hmd_text, rate, save, workbook

import mortstats as ms

INPUTS = Path(__file__).with_name("inputs")
HEADER, ROW = "policy_id,population,sex,age,product,amount", "1,AUT,M,65,annuity,1000"


def table(tmp_path, text, **options):
    return ms.read(save(tmp_path, "t.csv", text), **{"population": "X"} | options)["X"]


@pytest.mark.parametrize("header", ["qx (‰)", "qx per 1,000", "1000qx", "1000 q(x)"])
def test_units_of_a_mortality_table_are_understood(tmp_path, header):
    assert table(tmp_path, f'year,age,sex,"{header}"\n2018,65,m,0.9\n')["male"].q.item() == 0.0009


def test_an_unmarked_open_group_is_noticed():
    with pytest.warns(ms.MortstatsWarning, match=r"85\+, since its exposure is 5\.9 times"):
        men = ms.read(INPUTS / "experience_open_group_unmarked.csv", population="X")["X"]["male"]
    assert men.open_age == 85 and ms.get_model("lc").fit(men).last_age == 84


@pytest.mark.parametrize("counts", [True, False])
@pytest.mark.parametrize("grouped", [True, False])
def test_only_a_real_open_group_is_taken_for_one(hmd, tmp_path, counts, grouped):
    rows = hmd("SWE")["female"].select((60, 110), (2000, 2019)).to_frame()
    rows = rows.assign(age=rows.age.clip(upper=90)) if grouped else rows[rows.age <= 90]
    rows = rows.groupby(["sex", "year", "age"])[["deaths", "exposure"]].sum()
    rows = rows if counts else (rows.deaths / rows.exposure).rename("mx")
    assert table(tmp_path, rows.to_csv())["female"].open_age == (90 if grouped else None)


@pytest.mark.parametrize("options", [{}, {"sex": "female"}])
def test_m_beside_f_is_a_sex(options):
    path = INPUTS / "experience_sex_columns_F_M.csv"
    read = ms.read(path, population="X", kind="rates", **options)["X"]
    assert (read["female"].m[0, 0], read["male"].m[0, 0]) == (0.007, 0.013)


@pytest.mark.parametrize("header", ["H,M", "M,V", "M,Notes"])
def test_m_that_could_be_either_is_asked_about(tmp_path, header):
    with pytest.raises(ms.InputError, match="could be a sex or the death rate"):
        table(tmp_path, f"Year,Age,{header}\n2018,65,0.01,0.02\n", sex="female")


def test_a_commutation_column_is_no_death_rate():
    men = ms.read(INPUTS / "period_table_commutation_age.csv", population="X")["X"]["male"]
    assert men.q[0, 0] == 0.015 and np.isnan(men.m).all()


def test_a_column_of_head_counts_is_the_exposure_and_one_of_codes_is_not(tmp_path):
    (read,) = ms.read(INPUTS / "experience_population_column.csv").values()
    assert read["male"].exposure[0, 0] == 3120 and "mid-year counts" in read.warnings[0]
    rows = "".join(f"{code},2018,{age},m,0.01\n" for code in (40, 752) for age in (65, 66))
    coded = ms.read(save(tmp_path, "t.csv", f"population,year,age,sex,mx\n{rows}"))
    assert list(coded) == ["40", "752"]


def test_counts_that_no_fit_can_use_are_announced(tmp_path):
    with pytest.warns(ms.MortstatsWarning, match="41 deaths have no exposure"):
        ms.read(INPUTS / "experience_missing_exposure.csv")
    text = "year,age,sex,deaths,exposure\n2018,65,m,#N/A,100\n2018,66,m,2,100\n"
    first, second = table(tmp_path, text).warnings
    assert "line 2: deaths is #N/A" in first and "where nobody died, write 0" in second


def test_an_hmd_table_with_its_points_replaced_by_commas(tmp_path):
    text = hmd_text(years=(2000,)).rsplit("  2000", 1)[0] + "2000 110+ . 0.500000 .\n"
    austria = ms.read(save(tmp_path, "t.txt", text.replace(".", ",")))["AUT"]
    assert np.isnan(austria["female"].m[-1, 0]) and austria["male"].m[60, 0] == rate(2000, 60, 1)


def test_rows_of_totals_and_units_are_passed_over_with_a_note(tmp_path):
    lines = ["year,age,sex,deaths,exposure", ",years,,number,thousands", "2018,65,Total,41,3.1"]
    read = table(tmp_path, "\n".join([*lines, "2018,All ages,Total,41,3.1", "Total,,,41,3.1", ""]))
    assert read["total"].exposure.tolist() == [[3100]]
    assert (
        "line 2 was read as the units" in read.warnings[0]
        and "line 4 is a total" in read.warnings[1]
    )
    rows = [
        HEADER.split(","),
        ROW.split(","),
        ["2", "AUT", "total", 65, None, 5],
        ["Total", *[None] * 4, 1005],
    ]
    policies = ms.read_book(save(tmp_path, "b.xlsx", workbook(Book=rows)))
    assert policies.rows.line.tolist() == [2, 3] and "row 4 is a total" in policies.notes[0]
