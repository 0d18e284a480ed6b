"""The public API, reached as `mortstats.<name>`. Everything not listed here may change."""

from mortstats.basis.apply import on_basis, read_basis
from mortstats.basis.basis import Basis
from mortstats.basis.experience.analysis import ExperienceAnalysis, analyse_experience
from mortstats.book.options import BookOptions
from mortstats.book.reading.files import Book, read_book
from mortstats.book.valuation import value_book
from mortstats.data import Database, Population, Surface, read
from mortstats.data.anomalies import DEFAULT_YEAR_WEIGHTS, find_anomalies
from mortstats.data.database import surface_from_matrices
from mortstats.data.reading.options import ReadOptions
from mortstats.data.synthetic import synthetic_population
from mortstats.demography.life_tables import life_table
from mortstats.demography.smoothing import SmoothSurface, smooth
from mortstats.errors import InputError, InsufficientData, MortstatsError, MortstatsWarning
from mortstats.findings import Findings
from mortstats.models.affine.model import CIR, Dahl, Jump, compare_intensities
from mortstats.models.apc.bootstrap import Bootstrap, bootstrap
from mortstats.models.apc.fit import AgePeriodCohortFit
from mortstats.models.apc.model import AgePeriodCohortModel
from mortstats.models.apc.named import (
    APC,
    CBD,
    M6,
    M7,
    M8,
    LeeCarter,
    LeeCarter2,
    LeeCarterSVD,
    Plat,
    PlatFull,
    RenshawHaberman,
)
from mortstats.models.apc.shape import Shape
from mortstats.models.base import CohortFit, Fit
from mortstats.models.blend import Blend
from mortstats.models.cohort.law import CohortDiffusion
from mortstats.models.cohort.model import (
    CohortGaussian,
    CohortLognormal,
    CohortSqrt,
    FilteredGaussian,
    FilteredLognormal,
    FilteredSqrt,
)
from mortstats.models.cohort.surface import CohortSurface
from mortstats.models.deterministic.model import LifeTable, SurvivalCurve
from mortstats.models.estimator import Model, get_model
from mortstats.models.graduation.estimate import graduate
from mortstats.models.graduation.fit import Graduation
from mortstats.models.joint import JointFit
from mortstats.models.li_lee.model import LiLee
from mortstats.models.markov.law import SubordinatedMarkovLaw
from mortstats.models.markov.model import (
    Loadings,
    MarkovAging,
    SubordinatedMarkov,
    calibrate_loadings,
)
from mortstats.models.outlook.model import Outlook
from mortstats.models.own import register_model
from mortstats.models.projections import cohort_table, life_expectancy, period_table, survival_fan
from mortstats.models.registry import MODEL_NAMES
from mortstats.models.results.statistics import FitStatistics
from mortstats.models.results.summary import Summary
from mortstats.models.saved import fit_from_parameters, load_fit
from mortstats.models.scaled.law import GompertzGBMLaw
from mortstats.models.scaled.model import GompertzGBM, LeeYang, MilevskyPromislow
from mortstats.models.smooth.functional import Functional
from mortstats.models.smooth.p_spline import PSpline
from mortstats.models.smooth.product_ratio import ProductRatio
from mortstats.models.surface import SurfaceFit, SurfaceModel
from mortstats.pipeline.alert_options import AlertOptions
from mortstats.pipeline.audit.bundling import bundle
from mortstats.pipeline.audit.verification import Verification, verify
from mortstats.pipeline.changes.comparison import diff_runs
from mortstats.pipeline.library import run
from mortstats.pipeline.request import Request
from mortstats.pipeline.settings import PriceOptions
from mortstats.pipeline.storage.manifest import RunFolder, open_run
from mortstats.pricing.discounting.curve_files import read_curve
from mortstats.pricing.discounting.curves import Curve, Flat, Vasicek, ZeroCurve
from mortstats.pricing.engines.closed_form import call_during_life
from mortstats.pricing.engines.dispatch import value
from mortstats.pricing.instruments.base import Instrument
from mortstats.pricing.instruments.life import (
    ForwardAnnuityRate,
    GuaranteedAnnuityOption,
    JointAnnuity,
    LifeAnnuity,
    LifeAssurance,
    PureEndowment,
)
from mortstats.pricing.instruments.rates import CatastropheBond, QForward
from mortstats.pricing.instruments.survivor import (
    LongevityBond,
    SurvivorCap,
    SurvivorCaplet,
    SurvivorFloor,
    SurvivorFloorlet,
    SurvivorSwap,
    ZeroCouponLongevityBond,
)
from mortstats.pricing.measures.calibration import Calibration, Quote, calibrate
from mortstats.pricing.measures.frameworks.named import framework
from mortstats.pricing.measures.wang import wang_transform
from mortstats.pricing.mortality_index import IndexCountry, MortalityIndex
from mortstats.pricing.price import Price
from mortstats.pricing.valuation_files import price_file
from mortstats.report.fan_chart import fan_chart
from mortstats.selection.candidates import LeagueOptions
from mortstats.selection.cohort_study.datasets import CohortOptions
from mortstats.selection.cohort_study.tables import diagnose
from mortstats.selection.select import select
from mortstats.selection.selection import Selection
from mortstats.workbench.comparison import compare
from mortstats.workbench.forecasts import backtest, forecast_residuals
from mortstats.workbench.plots import plot
from mortstats.workbench.residuals import fit_correlation, white_noise_tests

__all__ = [
    "APC",
    "CBD",
    "CIR",
    "DEFAULT_YEAR_WEIGHTS",
    "M6",
    "M7",
    "M8",
    "MODEL_NAMES",
    "AgePeriodCohortFit",
    "AgePeriodCohortModel",
    "AlertOptions",
    "Basis",
    "Blend",
    "Book",
    "BookOptions",
    "Bootstrap",
    "Calibration",
    "CatastropheBond",
    "CohortDiffusion",
    "CohortFit",
    "CohortGaussian",
    "CohortLognormal",
    "CohortOptions",
    "CohortSqrt",
    "CohortSurface",
    "Curve",
    "Dahl",
    "Database",
    "ExperienceAnalysis",
    "FilteredGaussian",
    "FilteredLognormal",
    "FilteredSqrt",
    "Findings",
    "Fit",
    "FitStatistics",
    "Flat",
    "ForwardAnnuityRate",
    "Functional",
    "GompertzGBM",
    "GompertzGBMLaw",
    "Graduation",
    "GuaranteedAnnuityOption",
    "IndexCountry",
    "InputError",
    "Instrument",
    "InsufficientData",
    "JointAnnuity",
    "JointFit",
    "Jump",
    "LeagueOptions",
    "LeeCarter",
    "LeeCarter2",
    "LeeCarterSVD",
    "LeeYang",
    "LiLee",
    "LifeAnnuity",
    "LifeAssurance",
    "LifeTable",
    "Loadings",
    "LongevityBond",
    "MarkovAging",
    "MilevskyPromislow",
    "Model",
    "MortalityIndex",
    "MortstatsError",
    "MortstatsWarning",
    "Outlook",
    "PSpline",
    "Plat",
    "PlatFull",
    "Population",
    "Price",
    "PriceOptions",
    "ProductRatio",
    "PureEndowment",
    "QForward",
    "Quote",
    "ReadOptions",
    "RenshawHaberman",
    "Request",
    "RunFolder",
    "Selection",
    "Shape",
    "SmoothSurface",
    "SubordinatedMarkov",
    "SubordinatedMarkovLaw",
    "Summary",
    "Surface",
    "SurfaceFit",
    "SurfaceModel",
    "SurvivalCurve",
    "SurvivorCap",
    "SurvivorCaplet",
    "SurvivorFloor",
    "SurvivorFloorlet",
    "SurvivorSwap",
    "Vasicek",
    "Verification",
    "ZeroCouponLongevityBond",
    "ZeroCurve",
    "analyse_experience",
    "backtest",
    "bootstrap",
    "bundle",
    "calibrate",
    "calibrate_loadings",
    "call_during_life",
    "cohort_table",
    "compare",
    "compare_intensities",
    "diagnose",
    "diff_runs",
    "fan_chart",
    "find_anomalies",
    "fit_correlation",
    "fit_from_parameters",
    "forecast_residuals",
    "framework",
    "get_model",
    "graduate",
    "life_expectancy",
    "life_table",
    "load_fit",
    "on_basis",
    "open_run",
    "period_table",
    "plot",
    "price_file",
    "read",
    "read_basis",
    "read_book",
    "read_curve",
    "register_model",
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
    "white_noise_tests",
]
