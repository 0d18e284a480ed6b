"""The tables of a run: their columns and types, which are a contract with users' scripts."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from mortstats.findings import Findings

TABLES_FORMAT = 1
_TYPES = {"s": pa.string(), "i": pa.int64(), "b": pa.bool_(), "": pa.float64()}
_TEST = "statistic p_value p_calibrated"
_PRICE = "instrument:s value std_error q005 q025 q05 q50 q95 q975 q995 method:s measure:s valuation_year:i"
_FAN = "mean q025 q25 q50 q75 q975"
_MEASURE = "measure:s value std_error method:s"


class TableSpec(NamedTuple):
    """`columns` follow `population` and `sex`, as name:type; no type means a number."""

    step: str
    columns: str

    @property
    def schema(self) -> pa.Schema:
        columns = (column.partition(":") for column in f"population:s sex:s {self.columns}".split())
        fields = [(name, _TYPES[code]) for name, _, code in columns]
        return pa.schema(fields, metadata={"mortstats_format": str(TABLES_FORMAT)})


TABLES = {
    "status": TableSpec("ingest", "step:s outcome:s reason:s"),
    "populations": TableSpec(
        "ingest",
        "name:s synthetic:b first_year:i last_year:i first_age:i last_age:i force_source:s "
        "has_counts:b missing_cells:i last_modified:s",
    ),
    "sources": TableSpec("ingest", "file:s kind:s sha256:s last_modified:s"),
    "data_warnings": TableSpec("ingest", "warning:s"),
    "cohort_omissions": TableSpec("diagnose", "dataset:s model:s birth_year:i reason:s"),
    "cohort_parameters": TableSpec("diagnose", "dataset:s model:s birth_year:i a sigma mu0 loglik"),
    "cohort_residuals": TableSpec("diagnose", "dataset:s model:s birth_year:i year:i residual"),
    "cohort_tests": TableSpec("diagnose", f"dataset:s model:s birth_year:i test:s {_TEST}"),
    "joint_tests": TableSpec("diagnose", f"model:s test:s {_TEST}"),
    "verdicts": TableSpec(
        "diagnose",
        "dataset:s model:s fits_paper_rule:b p_calibrated fits_calibrated:b statistic cohorts:i "
        "omitted:i allowed_rejections:i rejected_shapiro_wilk:i rejected_ljung_box:i "
        "rejected_turning_point:i",
    ),
    "correlations": TableSpec(
        "diagnose",
        "dataset:s model:s structure:s level shape npar:i loglik bic rank:i min_eigenvalue",
    ),
    "correlation_tests": TableSpec("diagnose", f"model:s pair:s observed hypothesised {_TEST}"),
    "variance_parts": TableSpec(
        "diagnose", "dataset:s model:s variance sampling passing lasting sigma passing_sigma"
    ),
    "cohort_selection": TableSpec(
        "select",
        "model:s selected:b fits:b p_calibrated p_short p_long dataset:s structure:s last_year:i reason:s",
    ),
    "chosen_residuals": TableSpec(
        "select", "model:s birth_year:i year:i standardised normal_quantile"
    ),
    "chosen_autocorrelation": TableSpec(
        "select", "model:s birth_year:i lag:i autocorrelation bound"
    ),
    "chosen_correlation": TableSpec(
        "select", "model:s birth_year:i other_birth_year:i observed fitted"
    ),
    "selection": TableSpec(
        "select",
        "model:s selected:b weight reason:s spread pinned:b eligible:b tied:b p_value crps coverage_90 bias "
        "origins:i converged:b positive:b rising:b stable:b shift npar:i nobs:i deviance bic notes:s",
    ),
    "backtests": TableSpec(
        "select",
        "model:s horizon:i cells:i crps bias coverage_50 coverage_80 coverage_90 coverage_95",
    ),
    "index_tests": TableSpec("select", f"model:s index:s test:s {_TEST}"),
    "anomalies": TableSpec("select", "kind:s year:i birth_year:i excess z description:s"),
    "improvements": TableSpec("select", "age:i year:i improvement"),
    "prices": TableSpec("price", f"model:s {_PRICE} flag:s"),
    "shock_prices": TableSpec("price", f"shock_years:s {_PRICE}"),
    "survival_fan": TableSpec("price", f"age:i {_FAN}"),
    "life_expectancy": TableSpec("price", f"age:i year:i observed {_FAN}"),
    "endowment_portfolio": TableSpec(
        "price",
        "model:s selected:b valuation_year:i dependence:s maturity:i value simulated std_error q025 "
        "q975 flag:s",
    ),
    "cohort_survival": TableSpec(
        "price",
        "model:s selected:b valuation_year:i age:i maturity:i survival variance q025 q975 chance_negative",
    ),
    "policy_values": TableSpec(
        "book", "line:i policy_id:s product:s age:i amount best_estimate shocked"
    ),
    "rejected_policies": TableSpec("book", "line:i policy_id:s reason:s amount"),
    "book_cash_flows": TableSpec("book", "year:i cash_flow"),
    "book_risk": TableSpec("book", _MEASURE),
    "book_models": TableSpec("book", "model:s best_estimate std_error"),
    "book_hedges": TableSpec(
        "book",
        "hedge:s years:i units cost systematic_variance_removed sd_before sd_after q995_before q995_after",
    ),
    "book_scenarios": TableSpec("book", "view:s longevity systematic total"),
    "book_totals": TableSpec("book", _MEASURE),
    "book_distribution": TableSpec("book", "low high share"),
    "book_total_cash_flows": TableSpec("book", "year:i cash_flow"),
    "book_total_models": TableSpec("book", "model:s best_estimate std_error"),
    "data_changes": TableSpec(
        "compare",
        "change:s old_last_year:i new_last_year:i years_added:s years_removed:s cells_revised:i largest_revision",
    ),
    "verdict_changes": TableSpec("compare", "what:s old:s new:s"),
    "price_changes": TableSpec(
        "compare", "instrument:s old new change revisions new_years model_or_settings reason:s"
    ),
}


def as_tables(found: Findings, population: str, sex: str) -> dict[str, pa.Table]:
    """Findings in their stored form, with `status` among them."""
    columns = {name: found.columns(name) for name in found.names}
    if found.status:
        columns["status"] = dict(
            zip(found.status[0]._fields, np.array(found.status, dtype=object).T, strict=True)
        )
    tables = {}
    for name, values in columns.items():
        schema, rows = TABLES[name].schema, len(next(iter(values.values())))
        if values.keys() != set(schema.names[2:]):
            raise AssertionError(f"table {name} has columns {sorted(values)}")
        keys = [pa.repeat(key, rows) for key in (population, sex)]
        tables[name] = pa.table(
            [*keys, *(_typed(values[f.name], f.type) for f in list(schema)[2:])], schema=schema
        )
    return tables


def _typed(values: np.ndarray, wanted: pa.DataType) -> pa.Array:
    """NaN is stored as null, so that it cannot pass for a number."""
    return pa.array(values, from_pandas=True).cast(wanted)
