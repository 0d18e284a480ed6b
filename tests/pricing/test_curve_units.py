"""A curve whose units are easy to misread is understood or refused."""

from pathlib import Path

import pytest
from samples import save

import mortstats as ms

INPUTS = Path(__file__).with_name("inputs")


def curve(tmp_path, text, **options):
    return ms.read_curve(save(tmp_path, "c.csv", text), **options)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ((INPUTS / "curve_calendar_years.csv").read_text(), "calendar years"),
        ((INPUTS / "curve_term_in_months.csv").read_text(), "months"),
        ("term,rate\n3,0.01\n12,0.02\n60,0.03\n120,0.03\n", "look like months"),
        ("maturity,rate\n2030-12-31,0.02\n", "is a date"),
        ("maturity,rate\n47848,0.02\n51501,0.02\n", "look like dates"),
        ("maturity,rate\n1,0.98\n20,0.55\n", "discount factors"),
        ("maturity,rate (%)\n1,0.021\n30,0.03\n", "look like fractions"),
        (
            "Spot rates in per cent\nmaturity,rate\n1,0.1\n30,0.2\n",
            "the title speaks of 'per cent'",
        ),
        ("maturity,rate (years)\n1,0.01\n", "cannot be read as a rate"),
        ("maturity,rate,spread\n1,0.01,0.002\n", "--ignore-column"),
        ("maturity,rate\n1,#N/A\n", "spreadsheet error"),
    ],
)
def test_doubtful_curves_are_refused_with_the_cause(tmp_path, text, cause):
    with pytest.raises(ms.InputError, match=cause):
        curve(tmp_path, text)


@pytest.mark.parametrize(
    "text",
    [
        "term (months),rate (bp)\n6,200\n120,350\n",
        "months,rate_pct\n6,2\n120,3.5\n",
        "tenor,rate\n6 months,200bp\n10 years,35‰\n",
        "maturity,rate\nyears,%\n0.5,2\n10,3.5\nAverage,2.75\n",
        "Floored at 0%\nmaturity,rate,currency\n0.5,0.02,EUR\n10,0.035,EUR\n",
    ],
)
def test_units_of_a_curve_are_understood(tmp_path, text):
    assert curve(tmp_path, text) == ms.ZeroCurve(maturities=[0.5, 10], rates=[0.02, 0.035])


def test_maturities_given_in_python_are_doubted_too():
    with pytest.raises(ms.InputError, match="calendar years"):
        ms.ZeroCurve(maturities=[2027, 2100], rates=[0.02, 0.03])
