"""Every setting that is accepted changes a result."""

import pytest
from runs import make_workspace, run, tables
from samples import save

from mortstats.pipeline.settings import Settings

# Each setting, another value for it, and a table that must then differ.
CHANGES = {
    "seed": (1, "prices"),
    "sexes": (["female"], "populations"),
    "last_year": (2016, "cohort_parameters"),
    "models": (["cbd"], "selection"),
    "pins": ({"SYN_LC": "cbd"}, "prices"),
    "year_weights": ({2017: 0.5}, "prices"),
    "rates": (
        {"kind": "vasicek", "speed": 0.1, "mean": 0.04, "sigma": 0.01, "r0": 0.02},
        "book_risk",
    ),
    "cohorts.short_years": (14, "verdicts"),
    "cohorts.short_ages": ([50, 75], "verdicts"),
    "cohorts.long_years": (30, "verdicts"),
    "cohorts.long_ages": ([65, 75], "verdicts"),
    "cohorts.joint_ages": ([69, 71], "joint_tests"),
    "cohorts.min_expected_deaths": (200, "cohort_omissions"),
    "league.ages": ([60, 89], "selection"),
    "league.window": (20, "selection"),
    "league.horizon": (5, "backtests"),
    "league.origins": (2, "backtests"),
    "league.spacing": (3, "backtests"),
    "league.closure": ("gompertz", "prices"),
    "prices.paths": (100, "prices"),
    "prices.rival_paths": (120, "prices"),
    "prices.endowment_paths": (100, "endowment_portfolio"),
    "prices.valuation_year": (2020, "policy_values"),
    "prices.fractional": ("uniform", "policy_values"),
    "book.scenarios": (300, "book_risk"),
    "book.refits": (2000, "book_risk"),
    "book.shock": (0.1, "book_risk"),
    "book.shock_basis": ("m", "policy_values"),
    "book.totals_by": (["age"], "book_breakdown"),
    "inflation": ({"annual": 0.03}, "policy_values"),
    "prices.valuation_date": ("2020-06-30", "prices"),
    "book.regime": ("none", "book_risk"),
    "book.hedge_years": (10, "book_hedges"),
    "book.hedge_spread": (0.01, "book_hedges"),
}
TESTED_ELSEWHERE = {
    "populations",
    "until",
    "excel",
    "read",
    "reference",
    "outlook",
    "basis",
    "experience",
    "alerts",
    "book.correlation",
    "book.basis_by",
    "bases",
    "indices",
}
pytestmark = pytest.mark.xdist_group("settings")


@pytest.fixture(scope="module")
def run_with(tmp_path_factory):
    """All in one workspace, so this also shows that the cache never hides a change."""
    workspace = make_workspace(tmp_path_factory.mktemp("settings"), ["SYN_LC"])
    rows = [
        f"P{age},SYN_LC,{'fm'[age % 2]},{age},annuity,{10 * age},12,CPI" for age in range(65, 71)
    ]
    header = "policy id,population,sex,age,product,amount,frequency,escalation"
    book = save(workspace, "book.csv", "\n".join([header, *rows]))

    def changed(**settings):
        for earlier in workspace.glob("reports/*/"):
            (earlier / "manifest.json").unlink(missing_ok=True)
        base = {"models": ["lc", "cohort_lognormal_filtered"], "sexes": ["male"]}
        return tables(run(workspace, portfolio=book, settings=base | settings).run_dir)

    return changed, changed()


def test_the_list_is_complete():
    groups = {name.split(".")[0] for name in CHANGES if "." in name}
    dumped = Settings().model_dump()
    names = {f"{group}.{key}" for group in groups for key in dumped[group]} | (
        dumped.keys() - groups
    )
    assert names == CHANGES.keys() | TESTED_ELSEWHERE


@pytest.mark.parametrize("name", CHANGES)
def test_a_setting_has_its_effect(run_with, name):
    (changed, before), (value, table) = run_with, CHANGES[name]
    group, _, key = name.partition(".")
    assert not changed(**{group: {key: value} if key else value})[table].equals(before[table])
