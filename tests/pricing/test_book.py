import datetime as dt

import numpy as np
import pandas as pd
import pytest
from checks import rng
from hypothesis import given
from hypothesis import strategies as st
from samples import save, workbook

import mortstats as ms
from mortstats.data.reading.options import ReadOptions
from mortstats.pricing.book import group
from mortstats.pricing.book.birth_dates import ages_at
from mortstats.pricing.book.results import Outcomes
from mortstats.pricing.book.risk_figures import one_year_figure, run_off_figures
from mortstats.pricing.book.totals import joined

HEADER = "policy id,population,sex,age,product,amount,term,deferral,escalation,frequency,timing\n"
CURVE, QUICK = ms.Flat(annual=0.03), ms.BookOptions(scenarios=4000, refits=20)


@pytest.fixture(scope="module")
def surface(synthetic):
    return synthetic("SYN_LC")["male"].select((30, 110), (1990, 2019))


@pytest.fixture(scope="module")
def valued(surface, tmp_path_factory):
    def value(rows, options=QUICK, **model):
        text = HEADER + "".join(
            f"P{i},SYN_LC,m,{row}{',' * (7 - row.count(','))}\n" for i, row in enumerate(rows)
        )
        book = ms.read_book(save(tmp_path_factory.mktemp("book"), "book.csv", text))
        fit = ms.get_model("lc", **model).fit(surface, ages=(55, 89))
        valuation = ms.value_book(book.rows, fit, surface, CURVE, options)
        return valuation, valuation["book_risk"].set_index("measure").value, fit

    return value


def test_each_policy_equals_its_instrument(valued):
    contracts = {
        "65,annuity,100": ms.LifeAnnuity(age=65),
        "50,deferred annuity,100,20,15,2%,1,in arrears": ms.LifeAnnuity(
            age=50, term=20, deferral=15, escalation=0.02, timing="arrears"
        ),
        "70,life annuity,100,,,,12": ms.LifeAnnuity(age=70, frequency=12),
        "60,Pure Endowment,100,10": ms.PureEndowment(age=60, maturity=10),
        "45,term_assurance,100,20": ms.LifeAssurance(age=45, term=20),
        "100,whole life,100": ms.LifeAssurance(age=100),
    }
    valuation, risk, fit = valued(contracts)
    expected = [
        100 * ms.value(contract, fit, CURVE, paths=4000).value for contract in contracts.values()
    ]
    np.testing.assert_allclose(valuation["policy_values"].best_estimate, expected, rtol=5e-4)
    assert risk["best_estimate"] == pytest.approx(valuation["policy_values"].best_estimate.sum())


def test_a_monthly_annuity_at_95_has_one_value_under_each_rule(surface, tmp_path):
    book = ms.read_book(save(tmp_path, "book.csv", HEADER + "P1,SYN_LC,m,95,annuity,1,,,,12,\n"))
    values = {}
    for rule in ("constant_force", "uniform"):
        fit = ms.get_model("lc").fit(surface, ages=(55, 89)).replace(fractional=rule)
        values[rule] = ms.value(ms.LifeAnnuity(age=95, frequency=12), fit, CURVE).value
        in_book = ms.value_book(book, fit, surface, CURVE, QUICK)["policy_values"].best_estimate
        assert in_book.item() == pytest.approx(values[rule], rel=2e-4)
    assert values["uniform"] > 1.002 * values["constant_force"]


def test_cash_flows_discount_to_the_best_estimate_and_the_shock_is_on_q_or_m(valued):
    valuation, risk, fit = valued(["65,annuity,1000,,,,1,arrears", "50,whole life,500"])
    flows = valuation["book_cash_flows"]
    assert flows.cash_flow @ CURVE.discount(flows.year - 2019) == pytest.approx(
        risk["best_estimate"]
    )
    table = ms.fit_from_parameters("life_table", {"q": ms.cohort_table(fit, 65).q})
    for basis in ("q", "m"):
        valuation, risk, _ = valued(
            ["65,annuity,1", "50,whole life,500"], QUICK.replace(shock_basis=basis)
        )
        level, shocked = (
            ms.value(ms.LifeAnnuity(), law, CURVE).value
            for law in (table, table.shocked(0.2, basis))
        )
        assert risk["solvency_shock"] == pytest.approx(shocked - level, rel=2e-3)
        assert f"{basis} lower by 20%" in " ".join(valuation["book_risk"].method)


def test_a_row_with_a_count_is_that_many_independent_policies(surface, tmp_path):
    fit, start = (
        ms.get_model("lc").fit(surface, ages=(55, 89)),
        "id,population,sex,age,product,amount",
    )
    texts = (
        f"{start},count\n1,SYN_LC,m,70,annuity,10,150\n2,SYN_LC,m,70,annuity,10,-1\n",
        f"{start}\n" + "".join(f"{row},SYN_LC,m,70,annuity,10\n" for row in range(150)),
    )
    counted, listed = (
        ms.value_book(ms.read_book(save(tmp_path, "b.csv", text)), fit, surface, CURVE, QUICK)
        for text in texts
    )
    first, second = (one["book_risk"].set_index("measure").value for one in (counted, listed))
    assert first["best_estimate"] == pytest.approx(second["best_estimate"], rel=1e-3)
    assert first["sd_individual"] == pytest.approx(second["sd_individual"], rel=0.05)
    assert "count" in counted["rejected_policies"].reason.item()


def test_individual_risk_is_the_same_by_lives_and_by_formula(valued, monkeypatch):
    rows = [f"{60 + i % 20},annuity,{1000 + 10 * i}" for i in range(150)]
    _, by_lives, _ = valued(rows)
    monkeypatch.setattr(group, "_LARGE", 0)
    _, by_formula, _ = valued(rows)
    assert by_lives["sd_individual"] == pytest.approx(by_formula["sd_individual"], rel=0.05)
    assert by_lives["sd_total"] == pytest.approx(
        np.hypot(by_lives["sd_individual"], by_lives["sd_systematic"]), rel=0.05
    )


def test_one_life_has_the_quantiles_of_a_coin(valued):
    _, risk, _ = valued(["70,pure endowment,1000,15"])
    assert (risk["q005"], risk["q995"]) == pytest.approx((0, 1000 * 1.03**-15), abs=1e-9)


def test_hedges(valued):
    valuation, *_ = valued(["65,annuity,1000,25,,,1,arrears"] * 3)
    hedges = valuation["book_hedges"].set_index("hedge")
    np.testing.assert_allclose(hedges.systematic_variance_removed, 1)
    assert hedges.units.tolist() == pytest.approx([1, 3000])
    flows = valuation["book_cash_flows"]
    years = flows.year - 2019
    assert hedges.cost.iloc[0] == pytest.approx(
        flows.cash_flow @ (CURVE.discount(years) * np.expm1(0.002 * years))
    )
    short = valued(["65,annuity,1000"], QUICK.replace(hedge_years=10, hedge_spread=0))[0][
        "book_hedges"
    ]
    assert 0.3 < short.systematic_variance_removed[0] < 0.9 and not short.cost.any()


def test_one_year_risk_is_the_effect_of_one_shock_on_level_and_drift(valued):
    _, risk, fit = valued(["65,annuity,1"], QUICK.replace(refits=400))
    process = fit.period_process

    def central(shock):
        moved = process.replace(
            level=process.level + shock - shock / 30, drift=process.drift + shock / 30
        )
        still = fit.replace(period_process=moved.replace(covariance=[[0]]))
        return ms.value(ms.LifeAnnuity(age=65), still, CURVE, paths=100).value

    sigma = np.sqrt(process.covariance[0, 0])
    assert risk["one_year_var_995"] == pytest.approx(
        2.576 * (central(-sigma) - central(sigma)) / 2, rel=0.15
    )
    assert risk["one_year_var_995"] < 2.576 * risk["sd_systematic"]


def test_measures_of_a_normal_sample():
    sample = rng().normal(10, 2, 400_000)
    figures = {figure.measure: figure for figure in run_off_figures(sample, sample)} | {
        "var": one_year_figure(sample)
    }
    for name, expected in (
        ("q995", 15.1517),
        ("expected_shortfall_995", 15.7839),
        ("sd_total", 2),
        ("var", 5.1517),
    ):
        assert abs(figures[name].value - expected) < 4 * figures[name].std_error < 0.1


def test_groups_are_joined_by_longevity():
    def deviation(correlation, sign):
        first, second = rng().standard_normal((2, 5000))
        groups = [Outcomes(first, first, first), Outcomes(second, sign * second, sign * second)]
        return joined(groups, correlation, rng(1)).total.std()

    assert [deviation(*case) for case in ((0, 1), (1, 1), (0.5, -1))] == pytest.approx(
        [2**0.5, 2, 1], rel=0.04
    )


def test_every_row_is_priced_or_rejected_with_its_line(valued):
    faults = {
        "25,annuity,1": "age 25 at the end of 2019 is outside the ages 30 to 119",
        "65,unit linked,1": "product 'unit linked'",
        "65,annuity,lots": "amount 'lots' is not a number",
        "65,annuity,-5": "negative",
        ",annuity,5": "age and the birth date are missing",
        "65,term assurance,5": "needs a term",
        "65,whole life,5,10": "takes no term",
        "65,annuity,5,2.5": "whole number",
        "65,annuity,5,,,3": "escalation '3'",
        "65,pure endowment,5,10,3": "takes no deferral",
        "65,annuity,1,000,,,,,x": "fields where the header has",
    }
    valuation, risk, _ = valued(["40,annuity,1", *faults])
    rejected = valuation["rejected_policies"]
    assert risk["policies"] == 1 and rejected.line.tolist() == list(range(3, 14))
    for reason, expected in zip(rejected.reason, faults.values(), strict=True):
        assert expected in reason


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
    assert ages_at(book, 2019)[1] == 70


def test_day_and_month_that_could_be_swapped_are_asked_about(tmp_path):
    path = save(
        tmp_path,
        "b.csv",
        "id,population,sex,birth date,product,amount\n1,AUT,f,01/02/1950,annuity,1\n",
    )
    with pytest.raises(ms.InputError, match=r"line 2: .*'01/02/1950'.*--date-order"):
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
    assert (
        "broker are not used" in text.notes[0] and "used by an earlier row" in text.rows.reason[1]
    )
    for other in others:
        pd.testing.assert_frame_equal(
            other.rows.drop(columns="line"), text.rows.drop(columns="line")
        )
