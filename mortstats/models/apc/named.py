"""The named models of the family: each a declaration over one fitter."""

from typing import ClassVar, Literal

from mortstats.data.surface import Surface
from mortstats.models.apc.cells import Cells, Likelihood
from mortstats.models.apc.model import APCModel
from mortstats.models.apc.search import Estimate, estimate
from mortstats.models.apc.terms import Shape, curvature, falling_slope, level, slope


class LeeCarter(APCModel):
    """a(x) + b(x)·k(t), by maximum likelihood (Brouhns, Denuit and Vermunt)."""

    name: ClassVar[str] = "lc"
    shape: ClassVar[Shape] = Shape(static_age=True, free=1)


class LeeCarterSVD(LeeCarter):
    """The same by least squares on log rates: the SVD, or its weighted form where cells lack."""

    name: ClassVar[str] = "lc_svd"
    link: Literal["log"] = "log"

    @property
    def likelihood(self) -> Likelihood:
        return "normal"


class LeeCarter2(APCModel):
    """a(x) + b₁(x)·k₁(t) + b₂(x)·k₂(t)."""

    name: ClassVar[str] = "lc2"
    shape: ClassVar[Shape] = Shape(static_age=True, free=2)


class RenshawHaberman(APCModel):
    """a(x) + b(x)·k(t) + g(t − x).

    A linear trend in g is all but unidentified. Without `cohort_trend`, or where the likelihood has
    no maximum along it, the trend is held at zero and the fit's notes say so. Forecasts always
    hold it at zero: a free trend is offset by the period index, and the two part ways in the future.
    """

    name: ClassVar[str] = "rh"
    shape: ClassVar[Shape] = Shape(static_age=True, free=1, cohort_degree=0)
    cohort_differences: ClassVar[int] = 1
    cohort_trend: bool = True

    def estimate(self, window: Surface, cells: Cells) -> Estimate:
        return estimate(self.shape, cells, window.ages, self.cohort_trend)


class APC(APCModel):
    """a(x) + k(t) + g(t − x)."""

    name: ClassVar[str] = "apc"
    shape: ClassVar[Shape] = Shape(static_age=True, fixed=(level,), cohort_degree=1)
    cohort_differences: ClassVar[int] = 1


class CBD(APCModel):
    """k₁(t) + (x − x̄)·k₂(t)."""

    name: ClassVar[str] = "cbd"
    shape: ClassVar[Shape] = Shape(static_age=False, fixed=(level, slope))


class M6(APCModel):
    """k₁(t) + (x − x̄)·k₂(t) + g(t − x)."""

    name: ClassVar[str] = "m6"
    shape: ClassVar[Shape] = Shape(static_age=False, fixed=(level, slope), cohort_degree=1)
    cohort_differences: ClassVar[int] = 1


class M7(APCModel):
    """k₁(t) + (x − x̄)·k₂(t) + ((x − x̄)² − its mean)·k₃(t) + g(t − x)."""

    name: ClassVar[str] = "m7"
    shape: ClassVar[Shape] = Shape(
        static_age=False, fixed=(level, slope, curvature), cohort_degree=2
    )


class Plat(APCModel):
    """a(x) + k₁(t) + (x̄ − x)·k₂(t) + g(t − x)."""

    name: ClassVar[str] = "plat"
    shape: ClassVar[Shape] = Shape(static_age=True, fixed=(level, falling_slope), cohort_degree=2)
