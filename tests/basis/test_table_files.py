"""Tables and scales in plain files: what each is read as, what is asked, and what is said back."""

import datetime as dt
import json
import warnings

import numpy as np
import pytest
from runs import CONFIG, make_workspace, mortstats
from samples import save, workbook

import mortstats as ms
from mortstats.basis.basis import Basis
from mortstats.models.dated import at_date
from mortstats.pipeline.intake.inspection import inspect_file
from mortstats.pipeline.settings import Settings

AGES = np.arange(50, 121)
MEN = (-np.expm1(-2e-5 * 1.1**AGES)).round(7)
WOMEN = (-np.expm1(-1.2e-5 * 1.1**AGES)).round(7)
IMPROVED = 18.06
"""The annuity on the clean table and scale, as 2026 starts."""


@pytest.fixture(scope="module")
def tables(shared):
    return shared / "faults" / "tables"


def annuity(year=2024, **keys):
    keys.setdefault("improvements", "none")
    law = ms.on_basis(ms.read_basis(**keys), valuation_year=year)
    return ms.value(ms.LifeAnnuity(age=65), law, ms.Flat(annual=0.03)).value


def rows(header, *columns):
    return [header.split(","), *map(list, zip(AGES.tolist(), *columns, strict=True))]


def text(header, *columns):
    return "".join(",".join(map(str, row)) + "\n" for row in rows(header, *columns))


def read(folder, content, name="t.csv", **keys):
    return ms.read_basis(table=save(folder, name, content), improvements="none", **keys)


def said(basis):
    return " ".join(line for account in basis.accounts for line in account.understood)


def doubts(basis):
    return " ".join(doubt for account in basis.accounts for doubt in account.doubts)


def test_the_clean_table_and_scale(tables):
    assert annuity(table=tables / "table_ok.csv") == pytest.approx(16.44, abs=0.005)
    keys = {"table": tables / "table_ok.csv", "improvements": tables / "scale_ok.csv"}
    assert annuity(2025, **keys, base_year=2016) == pytest.approx(IMPROVED, abs=0.005)
    basis = ms.read_basis(**keys, base_year=2016)
    law = at_date(ms.on_basis(basis, valuation_year=2025), dt.date(2026, 9, 30))
    assert ms.value(ms.LifeAnnuity(age=65), law, 0.03).value == pytest.approx(18.11, abs=0.005)
    assert "falls by 1.5% a year" in said(basis) and not doubts(basis)


def test_women_are_priced_on_qy(tables, shared):
    path = tables / "qx_qy.csv"
    assert annuity(table=path, sex="female") == pytest.approx(16.417388, abs=5e-7)
    assert annuity(table=path, sex="male") == pytest.approx(13.8049, abs=5e-5)
    with pytest.raises(ms.InputError, match='sex = "female" or sex = "male"'):
        annuity(table=path)
    dav = shared / "layouts" / "real" / "dav2008t.csv"
    basis = ms.read_basis(table=dav, sex="female", improvements="none")
    assert basis.table.q[65, 0] == 0.010025 and "Column qy" in said(basis)


def test_one_of_several_tables_is_asked_for(tables, shared):
    keys = {"table": tables / "two_tables.csv", "sex": "male"}
    with pytest.raises(ms.InputError, match='column = "qx2001" or column = "Male"'):
        annuity(**keys)
    assert annuity(**keys, column="Male") == pytest.approx(13.8049, abs=5e-5)
    gar = shared / "layouts" / "real" / "gar_1994.csv"
    with pytest.raises(ms.InputError, match=r"qx1994 \(under 1994 GAR Male\) and Male"):
        annuity(table=gar, sex="male")
    basis = ms.read_basis(
        table=gar, column="qx1994", improvements=gar, scale_column="AAx", base_year=1994, sex="male"
    )
    assert basis.table.q[64, 0] == 0.014535 and basis.improvements.rates[0, 0] == 0.02
    assert not doubts(basis)


def test_select_rates_are_not_used_for_life(tables):
    path = tables / "table_select.csv"
    with pytest.raises(ms.InputError, match=r'select rates .* column = "Ultimate"\.'):
        annuity(table=path)
    ultimate = annuity(table=path, column="Ultimate")
    assert ultimate == annuity(table=tables / "table_ok.csv")
    assert ultimate < annuity(table=path, duration=0) < 1.01 * ultimate
    with pytest.warns(ms.MortstatsWarning, match="select rates, and is used for life"):
        annuity(table=path, column="q[x]")


@pytest.mark.parametrize(
    ("header", "shifts"),
    [("x,q[x],q[x]+1,qx+2", (0, 1, 2)), ("x,q[x],q[x-1]+1,qx", (0, 0, 0))],
)
def test_select_columns_by_either_age(tmp_path, header, shifts):
    shares = (0.5, 0.8, 1)
    columns = [
        share * np.append(MEN[shift:], [1] * shift)
        for share, shift in zip(shares, shifts, strict=True)
    ]
    law = ms.on_basis(read(tmp_path, text(header, *columns), duration=0), valuation_year=2024)
    np.testing.assert_allclose(-np.expm1(-law.central_cohorts([65], 3)[0]), MEN[15:18] * shares)


def test_years_of_birth(tables, shared):
    assert annuity(table=tables / "q_by_generation.csv") == pytest.approx(13.8049, abs=5e-5)
    assert annuity(2026, table=tables / "table_by_birth_year.csv") == pytest.approx(18.06, abs=5e-3)
    survivors = shared / "layouts" / "invented" / "l_by_generation.csv"
    # Its survivors are whole numbers out of 100,000.
    assert annuity(table=survivors) == pytest.approx(13.8049, rel=1e-5)


def test_years_that_the_file_does_not_settle(tmp_path):
    matrix = text("age,1959,1960", MEN, WOMEN)
    assert 'set years = "birth"' in doubts(read(tmp_path, matrix))
    with pytest.raises(ms.InputError, match='years = "calendar" or years = "birth"'):
        read(tmp_path, f"Cohort rates\n{matrix}")
    born = read(tmp_path, f"Cohort rates\n{matrix}", years="birth")
    assert born.table.by_birth_year and "for those born in 1959" in said(born)
    calendar = read(tmp_path, f"By calendar year\n{matrix}")
    assert not calendar.table.by_birth_year and not doubts(calendar)
    assert "The rates of 1960 stand for later years" in said(calendar)


@pytest.mark.parametrize(
    ("name", "unit"),
    [("table_fractions_under_pct.csv", "fraction"), ("table_mx_per_mille.csv", "per thousand")],
)
def test_an_absurd_life_expectancy_is_refused_with_the_unit_that_suits(tables, name, unit):
    with pytest.raises(ms.InputError, match=f'life expectancy at 65 .* unit = "{unit}"'):
        annuity(table=tables / name)
    assert annuity(table=tables / name, unit=unit) == pytest.approx(16.44, abs=0.005)


def test_an_odd_table_is_doubted(tmp_path):
    assert "which is unusual" in doubts(read(tmp_path, text("age,q", MEN / 5)))
    slipped = np.where(AGES == 70, 10 * MEN, MEN)
    assert "the rate at age 70 is far" in doubts(read(tmp_path, text("age,q", slipped)))


@pytest.mark.parametrize(
    ("name", "key", "answer"),
    [
        ("scale_negative.csv", "scale_falls", "negative"),
        ("scale_fractions_under_pct.csv", "scale_unit", "fraction"),
    ],
)
def test_a_scales_sign_and_unit_are_asked_for(tables, name, key, answer):
    keys = {"table": tables / "table_ok.csv", "improvements": tables / name, "base_year": 2016}
    with pytest.raises(ms.InputError, match=f'{key} = "{answer}"'):
        annuity(2025, **keys)
    assert annuity(2025, **keys, **{key: answer}) == pytest.approx(IMPROVED, abs=0.005)


@pytest.mark.parametrize(
    ("name", "own", "other"),
    [("table_male.csv", "male", "female"), ("table_titled.csv", "female", "male")],
)
def test_a_table_of_the_other_sex_is_doubted(tables, name, own, other):
    with pytest.warns(ms.MortstatsWarning, match="but are used for"):
        annuity(table=tables / name, sex=other)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        annuity(table=tables / name, sex=own)


def test_the_other_sex_is_doubted_when_the_law_is_made(tmp_path, synthetic):
    basis = read(tmp_path, text("age,qx,qy", MEN, WOMEN), column="qy")
    men = synthetic("SYN_LC")["male"]
    fit = ms.LeeCarter().fit(men, ages=(55, 89))
    with pytest.warns(ms.MortstatsWarning, match="of women, but are used for men"):
        ms.on_basis(basis, fit, men)


def test_a_valuation_file_passes_doubts_on(tmp_path):
    save(tmp_path, "men.csv", text("age,q", MEN))
    model = '[model]\nname = "table"\ntable = "men.csv"\nsex = "female"\n[rates]\nannual = 0.03\n'
    instrument = '[[instrument]]\nkind = "life_annuity"\nage = 65\n'
    (price,) = ms.price_file(save(tmp_path, "v.toml", model + instrument))
    assert "used for women" in " ".join(price.warnings)


@pytest.mark.parametrize(
    "header", ["age,qx,qy", "Age,M,F", "x,qx_male,qx_female", "Age,q (m),q (f)", "Age,Men,Women"]
)
def test_columns_by_sex(tmp_path, header):
    for sex, q in (("male", MEN), ("female", WOMEN)):
        basis = read(tmp_path, text(header, MEN, WOMEN), sex=sex)
        assert (basis.table.q[:, 0] == q).all() and not doubts(basis)


def test_sheets_are_chosen_by_sex_and_kind_or_asked_for(tmp_path):
    men, women = rows("age,qx", MEN), rows("age,qx", WOMEN)
    scale = rows("age,improvement", [0.01] * len(AGES))
    path = save(tmp_path, "t.xlsx", workbook(Males=men, Females=women, Trend=scale))
    basis = ms.read_basis(table=path, improvements=path, base_year=2020, sex="female")
    assert (basis.table.q[:, 0] == WOMEN).all() and (basis.improvements.rates == 0.01).all()
    assert "and not 'Males' and 'Trend'" in basis.accounts[0].notes[0]
    book = workbook(Light=women, Heavy=men)
    with pytest.raises(ms.InputError, match=r'sheet = "Light" or sheet = "Heavy".*--sheet'):
        read(tmp_path, book, "t.xlsx")
    assert (read(tmp_path, book, "t.xlsx", sheet="Heavy").table.q[:, 0] == MEN).all()


def test_the_other_sexs_column_is_unused_only_for_this_one(tmp_path):
    (account,) = read(tmp_path, text("age,male,female", MEN, MEN / 2), sex="male").accounts
    assert account.notes[0].endswith("the column female is not used for men")


def test_every_row_and_column_is_accounted_for(tmp_path):
    content = text("age,qx,ex,loading,remark", MEN, 121 - AGES, AGES / 50, ["seen"] * len(AGES))
    (account,) = read(tmp_path, f"{content}121,,,,\nTotal,9,,,\nSource: our own\n").accounts
    assert (account.rows, account.used, account.passed_over) == (74, 71, 3)
    assert "column ex is not used" in " ".join(account.notes)
    assert "column remark is not used" in " ".join(account.notes)
    assert "column loading is not used, despite" in account.doubts[0]


def test_ages_last_birthday_are_moved_to_exact_ages(tmp_path):
    last = text("Age last birthday,qx", -np.expm1(-2e-5 * 1.1 ** (AGES + 0.5)))
    basis = read(tmp_path, last)
    np.testing.assert_allclose(basis.table.q[1:, 0], MEN[1:], rtol=2e-3)
    assert "moved by half a year" in said(basis)
    assert read(tmp_path, last, age_definition="exact").table.q[15, 0] > 1.04 * MEN[15]


def test_accounts_are_no_part_of_a_stored_basis(tmp_path):
    basis = read(tmp_path, text("age,q", MEN))
    stored = Basis(**json.loads(basis.model_dump_json()))
    assert stored == basis and basis.accounts and not stored.accounts


def test_a_key_about_no_file_is_refused():
    with pytest.raises(ms.InputError, match="scale_falls is about a file of `improvements`"):
        ms.read_basis(scale_falls="negative")


def test_inspect_shows_each_reading(tmp_path):
    seen = inspect_file(save(tmp_path, "t.csv", text("age,qx,qy", MEN, WOMEN)), Settings())
    assert seen.kind == "basis" and 'With sex = "female"' in seen.understood
    assert sum("life expectancy at 65" in line for line in seen.understood) == 2
    scale = save(tmp_path, "s.csv", text("age,improvement", [-0.01] * len(AGES)))
    assert "scale_falls" in " ".join(inspect_file(scale, Settings()).doubts)


@pytest.mark.slow
def test_a_run_and_a_written_table_say_what_was_read(tmp_path):
    workspace = make_workspace(tmp_path, ["SYN_LC"])
    save(workspace, "women.csv", text("age,q", WOMEN))
    basis = '[basis.SYN_LC]\ntable = "women.csv"\nbase_year = 2015\n'
    save(workspace, "mortstats.toml", CONFIG + basis)
    with pytest.warns(ms.MortstatsWarning, match="of women, but are used for men"):
        ran = ms.run(workspace=workspace, settings={"models": ["outlook"]})
    (account,) = ms.open_run(ran.path).manifest.accounts["basis"]
    assert "life expectancy at 65 is" in " ".join(account.understood)
    assert ms.verify(ran.path, recompute=True).differences == []
    options = ["--workspace", workspace, "--model", "outlook", "--out", tmp_path / "q.csv"]
    told = mortstats("table", *options).stderr
    assert "Warning: women.csv: the figures are said to be of women" in told
