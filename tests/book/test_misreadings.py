"""Policy files that are easy to misread are valued rightly, rejected by row, or refused."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest
from alterations import advised
from books import QUICK, THREE, book_of, makeham, men, on_makeham
from samples import save, workbook, zipped

import mortstats as ms
from mortstats.book.dated_checks import with_dated_reasons
from mortstats.book.judgement import account_on
from mortstats.data.reading.vocabulary import BOOK

HEADER, ROW = "id,population,sex,age,annual pension", "1,SYN_LC,M,70,12000"
DATE = dt.date(2025, 12, 31)


@pytest.fixture
def read(tmp_path):
    def of_lines(*lines, **options):
        return ms.read_book(save(tmp_path, "b.csv", "\n".join(lines) + "\n"), **options)

    return of_lines


def as_advised(read, *lines):
    with pytest.raises(ms.InputError) as refusal:
        read(*lines)
    return read(*lines, **advised(str(refusal.value), {}))


def value(book):
    spouses = {"female": makeham("female")}
    valued = ms.value_book(book, makeham(), men(), THREE, QUICK, spouse_fits=spouses)
    return valued["policy_values"].best_estimate.sum()


def reasons(book):
    return with_dated_reasons(book.rows, DATE).reason.tolist()


def judged(book):
    return account_on(book.account, with_dated_reasons(book.rows, DATE), DATE)


@pytest.mark.parametrize(
    ("header", "amount"),
    [
        ("monthly pension", 1000),
        ("Pension p.m.", 1000),
        ("MonthlyPension", 1000),
        ("pension (£ per month)", 1000),
        ("pension/month (£000)", 1),
        ("quarterly annuity", 3000),
        ("half-yearly pension", 6000),
        ("weekly pension", 12000 * 7 / 365.25),
        ("Pension p.a.", 12000),
    ],
)
def test_an_amount_is_for_the_period_that_its_header_names(read, header, amount):
    book = read(f"id,population,sex,age,{header}", f"1,SYN_LC,M,70,{amount}")
    assert book.rows.amount.item() == pytest.approx(12000) and book.rows.reason.item() == ""


def test_a_monthly_pension_is_worth_its_yearly_twin_and_says_so(read):
    monthly = read("id,population,sex,age,monthly pension", "1,SYN_LC,M,70,1000")
    assert value(monthly) == value(read(HEADER, ROW))
    assert "is for a month, so it was multiplied by 12" in " ".join(monthly.account.understood)


@pytest.mark.parametrize(
    "lines",
    [
        ["id,population,sex,age,Monatsrente", "1,SYN_LC,M,70,1000"],
        [
            "Pensions in payment: amounts per month",
            "id,population,sex,age,product,amount",
            "1,SYN_LC,M,70,pension,1000",
        ],
        ["Monthly pensions", "id,population,sex,age,product,amount", "1,SYN_LC,M,70,pension,1000"],
    ],
)
def test_advice_keeps_the_period(read, lines):
    assert as_advised(read, *lines).rows.amount.item() == 12000


def test_a_period_in_a_row_of_units_or_on_a_premium(read):
    header = "id,population,sex,age,product,amount"
    assert read(header, ",,,,,per month", "1,SYN_LC,M,70,pension,1000").rows.amount.item() == 12000
    cover = read(f"{header},term,monthly premium", "1,SYN_LC,M,40,term,1000,10,5")
    assert cover.rows.premium.item() == 60
    assert (
        "single sum"
        in read(
            "id,population,sex,age,product,amount pm", "1,SYN_LC,M,40,whole life,9"
        ).rows.reason[0]
    )


@pytest.mark.parametrize("title", ["Monthly extract", "Pensions paid monthly", "Printed at 3 pm"])
def test_a_title_that_says_nothing_of_the_amounts_asks_nothing(read, title):
    book = read(title, "id,population,sex,age,product,amount", "1,SYN_LC,M,70,pension,1000")
    assert book.rows.amount.item() == 1000


@pytest.mark.parametrize(
    "header", ["spouse pension", "lump sum", "total benefit", "transfer amount"]
)
def test_advice_never_takes_another_figure_for_the_amount(read, header):
    with pytest.raises(ms.InputError, match="Only you can say") as refusal:
        read(f"id,population,sex,age,{header}", ROW)
    assert "Try" not in str(refusal.value)


PENSIONERS = [HEADER.split(","), [1, "SYN_LC", "M", 70, 12000]]


@pytest.mark.parametrize(
    "other",
    [
        [["Member ref", "Sex", "Age", "Deferred pension", "NRA"], [2, "M", 50, 9000, 65]],
        [[2, "SYN_LC", "F", 71, 9000]],
        [["Nr", "Land", "Geschlecht", "Lebensjahre", "Bezug"], [2, "SYN_LC", "F", 71, 9000]],
        PENSIONERS,
    ],
)
def test_another_sheet_of_members_is_never_left_out_unasked(tmp_path, other):
    path = save(tmp_path, "b.xlsx", workbook(Pensioners=PENSIONERS, Deferreds=other))
    with pytest.raises(ms.InputError, match=r"'Deferreds'.*--sheet"):
        ms.read_book(path)
    assert "without 'Deferreds'" in " ".join(ms.read_book(path, sheet="Pensioners").notes)


def test_other_sheets_and_files_are_named(tmp_path):
    summary = [["Band", "Lives"], *([f"{age}s", 3] for age in (60, 70, 80))]
    path = save(
        tmp_path,
        "b.xlsx",
        workbook(Cover=[["Valuation"]], Data=PENSIONERS, Summary=summary, Empty=[]),
    )
    account = ms.read_book(path).account
    assert (
        "'Cover' holds no table" in account.notes[0]
        and "'Summary' holds figures" in account.doubts[0]
    )
    assert "Empty" not in str(account)
    files = {"a.csv": f"{HEADER}\n{ROW}\n", "b.csv": "2,SYN_LC,F,71,9000\n"}
    with pytest.raises(ms.InputError, match=r"b\.csv seems to hold more"):
        ms.read_book(save(tmp_path, "both.zip", zipped(files)))


def test_more_rows_above_the_header_or_under_another_are_refused(read):
    with pytest.raises(ms.InputError, match="rows above the header"):
        read("Nr,Land,Geschlecht,Alter,Rente", "2,SYN_LC,F,71,9000", "", HEADER, ROW)
    with pytest.raises(ms.InputError, match="line 3 is another header"):
        read(HEADER, ROW, "id,population,sex,age,monthly pension", "2,SYN_LC,F,71,900")
    joined = read(HEADER, ROW, HEADER, "2,SYN_LC,F,71,900").account
    assert (joined.rows, joined.used, joined.passed_over) == (3, 2, 1)


GUARANTEED = ["id,population,sex,dob,Status,Date Pension Commenced,annual pension,Guarantee Period"]


@pytest.mark.parametrize(("commenced", "left"), [("2000-06-30", 0), ("2021-12-31", 6)])
def test_a_guarantee_counts_from_the_commencement_date(read, commenced, left):
    book = read(*GUARANTEED, f"1,SYN_LC,M,1935-06-30,Pensioner,{commenced},12000,10")
    twin = read(
        "id,population,sex,dob,annual pension,guarantee", f"1,SYN_LC,M,1935-06-30,12000,{left}"
    )
    assert value(book) == pytest.approx(value(twin), rel=1e-12)


def test_a_guarantee_is_not_restarted_by_ignoring_its_date(read):
    row, ignoring = (
        "1,SYN_LC,M,1935-06-30,Pensioner,2000-06-30,12000",
        {"ignore_columns": "Date Pension Commenced"},
    )
    with pytest.raises(ms.InputError, match="would start again"):
        read(*GUARANTEED, f"{row},10", **ignoring)
    assert read(*GUARANTEED, f"{row},1.4", **ignoring).rows.guarantee.item() == 1.4
    undated = read(f"{HEADER},guarantee", "1,SYN_LC,M,90,12000,10")
    assert "whole guarantee" in judged(undated).doubts[0]


def test_a_future_commencement_date_is_a_deferral(read):
    lines = [f"{HEADER},start date,member type", "1,SYN_LC,M,45,12000,31 December 2045,Deferred"]
    with pytest.raises(ms.InputError, match="'start date' holds dates"):
        read(*lines)
    assert "needs a deferral" in as_advised(read, *lines).rows.reason.item()
    dated = read(*lines, columns={"start date": "commencement_date"})
    assert value(dated) == pytest.approx(
        value(read(f"{HEADER},deferral", "1,SYN_LC,M,45,12000,20"))
    )
    clash = read(f"{HEADER},commencement date,NRA", "1,SYN_LC,M,45,12000,2010-01-01,65")
    assert "disagrees with the retirement age" in reasons(clash)[0]


@pytest.mark.parametrize(
    "text", ["1 March 2046", "Mar 2046", "2046-03", "20460301", "53386", "1.3.46"]
)
def test_dates_of_unknown_meaning_are_refused_in_any_spelling(read, text):
    with pytest.raises(ms.InputError, match="'Stichtag' holds"):
        read(f"{HEADER},Stichtag", f"{ROW},{text}")


def test_the_dead_are_not_valued(read):
    rows = [
        f"{number},SYN_LC,M,70,12000,{date}"
        for number, date in enumerate(["", "-", "9999-12-31", "12-Mar-2025"])
    ]
    assert ["date of death" in reason for reason in read(f"{HEADER},DoD", *rows).rows.reason] == [
        False
    ] * 3 + [True]
    noted = read(f"{HEADER},notes", f"{ROW},Died last spring")
    assert "speaks of deaths" in noted.account.doubts[0]


@pytest.mark.parametrize("status", ["deferred", "active", "paid up"])
@pytest.mark.parametrize("age", [{"age": 40}, {"dob": "1985-06-30"}])
def test_those_who_have_not_retired_need_a_retirement_age(status, age):
    book = book_of(age | {"status": status}, age | {"status": status, "retirement_age": 65})
    first, second = reasons(book)
    assert "needs a deferral or a retirement age" in first and second == ""


def test_an_active_annuity_is_in_payment_unless_the_file_has_pensioners():
    assert reasons(book_of({"age": 70, "status": "active"})) == [""]
    assert (
        "has not retired"
        in reasons(book_of({"age": 60, "status": "active"}, {"age": 70, "status": "retired"}))[0]
    )


def test_any_column_may_say_who_has_retired(read):
    rows = ["1,SYN_LC,M,60,9000,65,Pensioner", "2,SYN_LC,M,60,9000,65,Deferred member"]
    assert read(f"{HEADER},NRA,section", *rows).rows.retirement_age.tolist() == pytest.approx(
        [np.nan, 65], nan_ok=True
    )


@pytest.mark.parametrize(
    "entry", ["Monthly", "per month", "in arrears", "RPI", "Joint life", "Lapsed"]
)
def test_a_term_under_an_unknown_header_is_refused(read, entry):
    with pytest.raises(ms.InputError, match="'Art'"):
        read(f"{HEADER},Art", f"{ROW},{entry}")


def test_a_row_with_an_identifier_is_never_a_total(read):
    both = read(HEADER, ROW, "2,SYN_LC,total,70,12000", "3,SYN_LC,total,72,12000")
    assert both.rows.reason.tolist() == ["", "", ""]
    employer = read(f"{HEADER},employer", f"{ROW},Acme", "2,SYN_LC,,70,12000,Total Tools")
    assert (employer.account.used, employer.account.rejected, employer.account.passed_over) == (
        1,
        1,
        0,
    )


@pytest.mark.parametrize(
    "total", ["Total,,,,12000", ",,Total,,12000", "Total,SYN_LC,M,70,12000", ",Average,,70,12000"]
)
def test_a_total_is_passed_over_by_name(read, total):
    book = read(HEADER, ROW, total)
    assert len(book.rows) == 1 and "line 3 is a total" in book.notes[0]


def test_a_stray_quote_is_refused_and_an_address_of_several_lines_is_not(read):
    header = "id,name,population,sex,age,annual pension"
    with pytest.raises(ms.InputError, match="line 2: a quotation mark is not closed until line 4"):
        read(header, '1,"A,SYN_LC,M,70,12000', "2,B,SYN_LC,M,71,12000", '3,C",SYN_LC,M,72,500')
    assert len(read(header, '1,"A,', 'B",SYN_LC,M,70,12000', "2,C,SYN_LC,M,71,12000").rows) == 2


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ({"age": 70, "mortality_factor": "+50%"}, "a loading or a factor"),
        ({"age": 70, "spouse_fraction": "50%", "spouse_age": 0}, "the spouse is under 16"),
        (
            {"age": 70, "spouse_fraction": "50%", "spouse_dob": "2024-01-01"},
            "the spouse is under 16",
        ),
        ({"age": 70, "dob": "1976-03-14"}, "the age and the birth date disagree"),
    ],
)
def test_figures_that_cannot_be_meant_are_rejected_in_a_valuation(row, cause):
    assert cause in on_makeham(row, {"age": 70})["rejected_policies"].reason.item()


def test_ages_of_another_day_are_doubted_and_only_a_stray_one_is_rejected():
    book = book_of(*({"age": age, "dob": "1960-06-30"} for age in (70, 70, 71, 40)))
    assert [bool(reason) for reason in reasons(book)] == [False, False, False, True]
    assert "agree in about 2029" in judged(book).doubts[0]


def test_each_default_is_said(read):
    said = " ".join(judged(read(HEADER, ROW)).understood)
    assert "1 pension, on average 12,000 a year, paid yearly in advance" in said
    assert "No frequency was given" in said and "aged 70 on 31 December 2025" in said
    some = read(f"{HEADER},frequency", f"{ROW},12", "2,SYN_LC,M,70,12000,").account
    assert "No frequency was given in 1 row" in some.understood[0]
    assert "No frequency" not in str(read(f"{HEADER},frequency", f"{ROW},12").account.understood)


def test_plain_names_are_mapped_by_the_advice_and_terms_can_be_filled(read):
    young = "1,SYN_LC,M,45,12000"
    deferred = value(read(f"{HEADER},retirement_age", f"{young},65"))
    assert value(as_advised(read, f"{HEADER},NPA", f"{young},65")) == deferred
    assert value(read(HEADER, young, fill={"retirement_age": 65})) == deferred
    assert "people under 50" in judged(read(HEADER, young)).doubts[0]
    widow = as_advised(read, f"{HEADER},widows share,wife age", f"{ROW},50%,67").rows
    assert (widow.spouse_fraction.item(), widow.spouse_age.item()) == (0.5, 67)


@pytest.mark.parametrize("name", BOOK)
def test_every_column_of_a_book_can_be_mapped(read, name):
    assert ms.ReadOptions(columns={"theirs": name}).columns == {"theirs": name}
    if BOOK[name].fillable and name != "sex":
        assert name in ms.ReadOptions(fill={name: "1"}).fill


def scheme(size, seed=0):
    rng = np.random.default_rng(seed)
    days = np.datetime64("1930-01-01") + rng.triangular(0, 9000, 12000, size).astype(int)
    amounts = rng.lognormal(9, 0.8, size).round()
    return pd.DataFrame(
        {
            "population": "SYN_LC",
            "sex": rng.choice(["F", "M"], size),
            "dob": days,
            "annual pension": amounts,
        }
    )


def doubts_of(tmp_path, frame):
    return judged(ms.read_book(save(tmp_path, "b.csv", frame.to_csv(index=False)))).doubts


@pytest.mark.parametrize("size", [5, 40, 400, 20_000])
def test_tranches_are_doubted_and_chance_birthdays_are_not(tmp_path, size):
    for seed in range(5 if size < 1000 else 1):
        members = scheme(size, seed)
        assert doubts_of(tmp_path, members) == ()
        by_month = members.assign(dob=members.dob.to_numpy().astype("datetime64[M]"))
        assert size < 400 or doubts_of(tmp_path, by_month) == ()
    split = members.iloc[: max(size // 20, 1)]
    assert "tranches of one member" in doubts_of(tmp_path, pd.concat([members, *[split] * 4]))[0]


def test_amounts_and_ages_that_no_real_book_has_are_doubted(tmp_path):
    members = scheme(30)
    pensions = members.pop("annual pension")
    monthly = members.assign(product="pension", amount=pensions / 12)
    assert "the median pension is only" in doubts_of(tmp_path, monthly)[0]
    for last, cause in ((pensions[:-1].sum(), "the sum of all the others"), (1e7, "alone has")):
        assert (
            cause
            in doubts_of(
                tmp_path, members.assign(product="pension", amount=[*pensions[:-1], last])
            )[0]
        )
    aged = members.assign(
        product="pension", amount=pensions, dob=members.dob - pd.Timedelta(days=9000)
    )
    assert "100 or older" in doubts_of(tmp_path, aged)[0]


UNSTATED = [
    ["id", "population", "sex", "age", "product", "amount"],
    [1, "X", "M", 70, "annuity", 1000],
]


@pytest.mark.parametrize(
    ("sheets", "yearly"),
    [
        ({"Members": [*UNSTATED, ["Note: all pensions are monthly amounts"]]}, 12000),
        ({"Members": [*UNSTATED, ["Figures in thousands"]]}, 1_000_000),
        ({"Members": [["Amounts in pence"], *UNSTATED]}, 10),
        ({"Monthly pensions": UNSTATED}, 12000),
        ({"Members": UNSTATED, "Fields": [["amount", "Gross pension per month"]]}, 12000),
    ],
)
def test_a_unit_stated_anywhere_in_the_file_is_a_question(tmp_path, sheets, yearly):
    path = save(tmp_path, "b.xlsx", workbook(**sheets))
    with pytest.raises(ms.InputError, match="speaks of") as refusal:
        ms.read_book(path)
    book = ms.read_book(path, **advised(str(refusal.value).partition("; if not")[0], {}))
    assert book.rows.amount[0] == pytest.approx(yearly)


def test_how_often_a_yearly_amount_is_paid_is_no_question(tmp_path):
    title = "Amounts per year, paid each month"
    book = ms.read_book(save(tmp_path, "b.xlsx", workbook(Members=[[title], *UNSTATED])))
    assert book.rows.amount.tolist() == [1000]


@pytest.mark.parametrize(
    ("sheets", "doubt"),
    [
        ({"Deferreds": UNSTATED}, "speaks of deferred members"),
        ({"A": [UNSTATED[0], ["Deferred members"], UNSTATED[1]]}, "speaks of deferred members"),
        ({"A": UNSTATED, "Deaths": [["id", "date of death"], [1, "2019-02-03"]]}, "lists members"),
        ({"A": UNSTATED, "Leavers": [["id"], [1]]}, "lists members"),
    ],
)
def test_what_the_file_says_of_members_outside_their_rows_is_a_doubt(tmp_path, sheets, doubt):
    book = ms.read_book(save(tmp_path, "b.xlsx", workbook(**sheets)))
    assert [line for line in book.account.doubts if doubt in line]
