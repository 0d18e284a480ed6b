"""The public API, reached as `mortstats.<name>`. Everything not listed here may change."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from mortstats.arguments import PathCount, checked
from mortstats.basis.apply import on_basis, read_basis
from mortstats.basis.experience.analysis import analyse_experience
from mortstats.data import Database, Population, Surface, read
from mortstats.data.anomalies import DEFAULT_YEAR_WEIGHTS, find_anomalies
from mortstats.data.frames import surface_from_matrices
from mortstats.data.reading.options import ReadOptions
from mortstats.data.synthetic import synthetic_population
from mortstats.demography.life_tables import life_table
from mortstats.demography.smoothing import smooth
from mortstats.errors import InputError, InsufficientData, MortstatsError, MortstatsWarning, warn
from mortstats.models.affine.model import compare_intensities
from mortstats.models.apc.bootstrap import bootstrap
from mortstats.models.base import Age, Fit, Model
from mortstats.models.markov.model import calibrate_loadings
from mortstats.models.projections import cohort_table, fan, life_expectancy, period_table
from mortstats.models.registry import MODEL_NAMES, get_model
from mortstats.models.saved import fit_from_parameters, load_fit
from mortstats.models.surface import SurfaceFit
from mortstats.pipeline.audit.verification import bundle, verify
from mortstats.pipeline.changes.comparison import diff_runs
from mortstats.pipeline.run import run_directly
from mortstats.pipeline.settings import Request
from mortstats.pipeline.storage.manifest import RunFolder, open_run
from mortstats.pricing.book.options import BookOptions
from mortstats.pricing.book.reading.files import read_book
from mortstats.pricing.book.valuation import value_book
from mortstats.pricing.discounting.curve_files import read_curve
from mortstats.pricing.discounting.curves import Flat, Vasicek, ZeroCurve
from mortstats.pricing.engines.closed_form import call_during_life
from mortstats.pricing.engines.registry import value
from mortstats.pricing.instruments import (
    CatastropheBond,
    ForwardAnnuityRate,
    GuaranteedAnnuityOption,
    JointAnnuity,
    LifeAnnuity,
    LifeAssurance,
    LongevityBond,
    PureEndowment,
    QForward,
    SurvivorCap,
    SurvivorCaplet,
    SurvivorFloor,
    SurvivorFloorlet,
    SurvivorSwap,
    ZeroCouponLongevityBond,
)
from mortstats.pricing.measures.calibration import Quote, calibrate
from mortstats.pricing.measures.frameworks.named import framework
from mortstats.pricing.measures.wang import wang_transform
from mortstats.pricing.mortality_index import MortalityIndex
from mortstats.pricing.price import Price
from mortstats.pricing.valuation_files import price_file
from mortstats.report import charts
from mortstats.report.rows import Rows
from mortstats.seeds import stream
from mortstats.selection.auto.select import select
from mortstats.selection.cohort_study.datasets import CohortOptions
from mortstats.selection.cohort_study.tables import diagnose
from mortstats.selection.league.candidates import LeagueOptions

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

__all__ = [
    "DEFAULT_YEAR_WEIGHTS",
    "MODEL_NAMES",
    "BookOptions",
    "CatastropheBond",
    "CohortOptions",
    "Database",
    "Fit",
    "Flat",
    "ForwardAnnuityRate",
    "GuaranteedAnnuityOption",
    "InputError",
    "InsufficientData",
    "JointAnnuity",
    "LeagueOptions",
    "LifeAnnuity",
    "LifeAssurance",
    "LongevityBond",
    "Model",
    "MortalityIndex",
    "MortstatsError",
    "MortstatsWarning",
    "Population",
    "Price",
    "PureEndowment",
    "QForward",
    "Quote",
    "ReadOptions",
    "Request",
    "Surface",
    "SurfaceFit",
    "SurvivorCap",
    "SurvivorCaplet",
    "SurvivorFloor",
    "SurvivorFloorlet",
    "SurvivorSwap",
    "Vasicek",
    "ZeroCouponLongevityBond",
    "ZeroCurve",
    "analyse_experience",
    "bootstrap",
    "bundle",
    "calibrate",
    "calibrate_loadings",
    "call_during_life",
    "cohort_table",
    "compare_intensities",
    "diagnose",
    "diff_runs",
    "fan_chart",
    "find_anomalies",
    "fit_from_parameters",
    "framework",
    "get_model",
    "life_expectancy",
    "life_table",
    "load_fit",
    "on_basis",
    "open_run",
    "period_table",
    "price_file",
    "read",
    "read_basis",
    "read_book",
    "read_curve",
    "run",
    "select",
    "smooth",
    "surface_from_matrices",
    "survival_fan",
    "synthetic_population",
    "value",
    "value_book",
    "verify",
    "wang_transform",
]  # fmt: skip


@checked
def run(*data: str | Path, **request: Any) -> RunFolder:
    """`mortstats run --direct`. The keywords are the fields of `Request`."""
    outcome = run_directly(Request(data=data, **request))
    folder = open_run(outcome.run_dir)
    failures = [f"{code} failed; the table `status` says why" for code in outcome.failed]
    warn(
        [
            *failures,
            *(alert.message for alert in outcome.alerts),
            *outcome.warnings,
            *folder.manifest.notes,
        ]
    )
    return folder


@checked
def survival_fan(
    fit: Fit, age: Age | None = None, *, paths: PathCount = 2000, seed: int = 0
) -> pd.DataFrame:
    """The survival index by `years` ahead: its `mean` and quantiles."""
    warn(fit.doubts)
    years = np.arange(fit.lifetime(age) + 1)
    survival = fit.simulate_survival(years, paths, stream(seed, "fan"), age)
    return pd.DataFrame({"years": years, "mean": survival.mean(axis=0), **fan(survival)})


def fan_chart(table: pd.DataFrame) -> "Figure":
    """A plotly figure of a table from `survival_fan` or `life_expectancy`."""
    from plotly.graph_objects import Figure

    axes = {
        "years": ("Years ahead", "Share still alive"),
        "year": ("Calendar year", "Life expectancy (years)"),
    }
    wanted = {"mean", "q025", "q25", "q75", "q975"}
    if (
        not isinstance(table, pd.DataFrame)
        or not wanted < set(table)
        or table.columns[0] not in axes
    ):
        raise InputError("fan_chart takes a table from survival_fan or life_expectancy")
    rows = Rows("", {str(name): table[name].to_numpy() for name in table.columns})
    across = str(table.columns[0])
    return Figure(charts.figure(charts.fan(rows, across), *axes[across], template="plotly_white"))
