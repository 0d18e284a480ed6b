"""The correlation between the parts of a book, on real data."""

from pathlib import Path

import numpy as np
import pytest
from samples import save

import mortstats as ms

INPUTS = Path(__file__).with_name("inputs")
pytestmark = pytest.mark.xdist_group("capital")


@pytest.fixture(scope="module")
def run(shared, tmp_path_factory):
    workspace = tmp_path_factory.mktemp("capital")

    def ran(name, models=("outlook",), populations=("AUT",), **settings):
        settings |= {"populations": populations, "sexes": ["female", "male"], "models": models}
        data = shared / "hmd" / "hmd-2024.zip"
        return ms.run(data, workspace=workspace, portfolio=INPUTS / name, settings=settings)

    return ran


def implied_correlation(ran):
    first, second = ran.table("book_risk").query("measure == 'sd_systematic'").value
    total = ran.table("book_totals").set_index("measure").value["sd_systematic"]
    return (total**2 - first**2 - second**2) / (2 * first * second)


@pytest.mark.parametrize(
    ("settings", "least", "most"),
    [
        ({}, 0.85, 0.95),
        ({"book": {"correlation": 0.4}}, 0.37, 0.43),
        ({"models": ["lc"]}, 0.73, 0.77),
    ],
    ids=["estimated", "stated", "assumed"],
)
@pytest.mark.slow
def test_two_policies_of_one_euro_leave_the_correlation_alone(run, settings, least, most):
    plain, more = (
        implied_correlation(run(name, **settings))
        for name in ("copula_plain.csv", "copula_plus_one_euro.csv")
    )
    assert least < plain < most and more == pytest.approx(plain, abs=0.005)


def test_countries_move_together_as_estimated(run, tmp_path):
    rows = "".join(f"{code},{code},m,70,annuity,1\n" for code in ("AUT", "SWE"))
    book = save(tmp_path, "b.csv", f"id,population,sex,age,product,amount\n{rows}")
    ran = run(book, populations=["AUT", "SWE"], last_year=2019)
    risks = [
        ms.load_fit(ran.path / "fits" / f"{code}-male.json").components[0].risk
        for code in ("AUT", "SWE")
    ]
    # Each sex has a part of its own, which no other country shares.
    expected = np.prod([risk.world * np.sqrt((1 + risk.sexes) / 2) for risk in risks])
    assert implied_correlation(ran) == pytest.approx(expected, abs=0.03)
