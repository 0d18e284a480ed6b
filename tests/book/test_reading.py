import datetime as dt

import pandas as pd
import pytest
from books import book_of
from hypothesis import given
from hypothesis import strategies as st
from samples import save, workbook

import mortstats as ms
from mortstats.book.policies import exact_ages
from mortstats.data.reading.options import ReadOptions

DATE_FORMS = [
    "%Y-%m-%d",
    "%d/%m/%Y",
    "%m/%d/%Y",
    "%d.%m.%Y",
    "%d %b %Y",
    "%B %d, %Y",
    "%Y%m%d",
    "%d-%b-%y",
    "%Y-%m-%d 00:00:00",
]


@given(
    st.dates(dt.date(1930, 1, 1), dt.date(2000, 1, 1)),
    st.sampled_from(DATE_FORMS),
    st.sampled_from(["M", "Male", "m"]),
)
def test_dates_and_sexes_in_the_usual_spellings(tmp_path_factory, born, form, sex):
    dates = [born, dt.date(1950, 3, 25)]
    rows = [f"{i};AUT;{sex};{date:{form}};annuity;€ 1.234,50" for i, date in enumerate(dates)]
    text = "\r\n".join(["Policy;Country;Gender;Date of birth;Product;Amount", *rows])
    book = ms.read_book(save(tmp_path_factory.mktemp("book"), "b.csv", text.encode("cp1252"))).rows
    assert book.birth_date.dt.date.tolist() == dates
    assert (set(book.sex), set(book.amount), set(book.reason)) == ({"male"}, {1234.5}, {""})
    assert exact_ages(book, dt.date(2020, 3, 25))[1] == 70


def test_day_and_month_that_could_be_swapped_are_asked_about(tmp_path):
    path = save(
        tmp_path,
        "b.csv",
        "id,population,sex,birth date,product,amount\n1,AUT,f,01/02/1950,annuity,1\n",
    )
    with pytest.raises(ms.InputError, match=r"line 2: birth date .*--date-order"):
        ms.read_book(path)
    assert ms.read_book(path, ReadOptions(date_order="mdy")).rows.birth_date[0] == pd.Timestamp(
        1950, 1, 2
    )


def test_workbooks_and_parquet_read_like_text(tmp_path):
    frame = pd.DataFrame(
        {
            "policy_id": [7, 7],
            "population": "AUT",
            "sex": "F",
            "birth_date": dt.datetime(1950, 1, 2),
            "product": "annuity",
            "amount": 10.5,
            "broker": 1,
        }
    )
    frame.to_csv(tmp_path / "b.csv", index=False)
    frame.to_parquet(tmp_path / "b.parquet")
    save(
        tmp_path,
        "b.xlsx",
        workbook(Cover=[["x"]], Policies=[list(frame), *frame.to_numpy().tolist()]),
    )
    text, *others = (ms.read_book(tmp_path / name) for name in ("b.csv", "b.parquet", "b.xlsx"))
    assert "broker is not used" in text.notes[0] and "used by an earlier row" in text.rows.reason[1]
    for other in others:
        pd.testing.assert_frame_equal(
            other.rows.drop(columns="line"), text.rows.drop(columns="line")
        )


COVER = {"product": "term", "term": 10}


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ({"status": "Deceased"}, "status 'Deceased' is not in force, so not valued; a spouse's"),
        ({"status": "lapsed"}, "is not in force"),
        ({"status": "P"}, "status 'P' is not in force, pensioner"),
        ({"status": "deferred"}, "needs a deferral or a retirement age"),
        ({"status": "pensioner", "deferral": 3}, "takes no deferral"),
        (COVER | {"status": "paid-up", "premium": 5}, "takes no premium"),
        ({"spouse_fraction": 50, "spouse_age": 60}, "such as 0.5 or 50%"),
        ({"spouse %": 0.5, "spouse_age": 60}, "looks like a fraction"),
        ({"spouse_fraction": 0.5, "spouse_age": None}, "needs the spouse's age"),
        ({"spouse_fraction": None, "spouse_age": 60}, "write 0 for no pension"),
        ({"spouse_fraction": 0.5, "spouse_dob": "soon"}, "'soon' is not a date"),
        ({"spouse_fraction": 0.5, "spouse_age": 60, "spouse_sex": "?"}, "is not female or male"),
        ({"guarantee": 120}, "from 0 to 50 years"),
        ({"guarantee": "Y"}, "is not a number"),
        (COVER | {"guarantee": 5}, "guarantee '5' is for annuities only"),
        (COVER | {"revaluation": "CPI"}, "for annuities only"),
        (COVER | {"escalation": "CPI"}, "takes no deferral, escalation"),
        (COVER | {"loan_rate": 0.04}, "for decreasing term assurance only"),
        (COVER | {"premium": -1}, "is negative"),
        (COVER | {"premium": 1, "premium_term": 11}, "longer than the term"),
        ({"premium": 100_000}, "an annuity in payment cannot have"),
        ({"mortality_factor": 80}, "such as 0.8 or 80%"),
        ({"escalation": "LPI"}, "is not a number, or 'inflation'"),
        ({"escalation": 0.06, "escalation_cap": 0.05}, "outside its floor and cap"),
        ({"escalation": None, "escalation_cap": 0.05}, "write 'inflation', or a rate"),
        (
            {"revaluation": "CPI", "revaluation_floor": 0.03, "revaluation_cap": 0.02},
            "above the cap",
        ),
        ({"product": "endowment"}, "needs a term"),
    ],
)
def test_terms_that_cannot_be_are_rejected_with_their_cause(row, cause):
    assert cause in book_of({"age": 60} | row).rows.reason.item()


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ([{"currency": "EUR"}, {"currency": "usd"}], "EUR and USD cannot be added up"),
        ([{"currency": "EUR", "amount": "£5"}], "EUR and GBP cannot be added up"),
        ([{"spouse_fraction": 0.5}], "needs a column spouse_age or spouse_birth_date"),
        ([{"spouse_age": 50}], "needs a column spouse_fraction"),
        ([{"lapse rate": 0.05}], "--ignore-column"),
        ([{"expenses": 50}], "looks like a premium or charge"),
    ],
)
def test_what_affects_the_whole_book_is_refused(rows, cause):
    with pytest.raises(ms.InputError, match=cause):
        book_of(*({"age": 60} | row for row in rows))


def test_the_usual_spellings_of_benefits_are_read():
    spelled = {
        "DOB": "25/03/1960",
        "Spouse DOB": "01/02/1962",
        "Spouse %": 50,
        "Guarantee (months)": 30,
        "NRA": 67,
        "Mortality factor": "85%",
        "Currency": "€",
        "amount": "EUR 5",
    }
    row = book_of(spelled).rows.iloc[0]
    assert row.spouse_birth_date == pd.Timestamp(1962, 2, 1) and row.spouse_sex == "female"
    assert row[["spouse_fraction", "guarantee", "retirement_age", "mortality_factor"]].tolist() == [
        0.5,
        2.5,
        67,
        0.85,
    ]


def test_a_column_of_pensions_leaves_no_product_missing(tmp_path):
    path = save(tmp_path, "b.csv", "member,sex,age,annual pension\nP1,M,70,9000\n")
    with pytest.raises(ms.InputError, match="Missing: policy_id; population\n"):
        ms.read_book(path)
