import numpy as np
import pytest
from samples import save

import mortstats as ms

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


def test_every_row_is_priced_or_rejected_with_its_line(valued):
    faults = {
        "25,annuity,1": "age 25 on 31 December 2019 is outside the ages 30 to 119",
        "65,unit linked,1": "product 'unit linked'",
        "65,annuity,lots": "amount 'lots' is not a number",
        "65,annuity,-5": "negative",
        ",annuity,5": "age and the birth date are missing",
        "65,term assurance,5": "needs a term",
        "65,whole life,5,10": "takes no term",
        "65,annuity,5,-2": "from 0 to 120 years",
        "65,annuity,5,,,3": "escalation '3'",
        "65,pure endowment,5,10,3": "takes no deferral",
        "65,annuity,1,000,,,,,x": "fields where the header has",
    }
    valuation, risk, _ = valued(["40,annuity,1", *faults])
    rejected = valuation["rejected_policies"]
    assert risk["policies"] == 1 and rejected.line.tolist() == list(range(3, 14))
    for reason, expected in zip(rejected.reason, faults.values(), strict=True):
        assert expected in reason
