"""The shape of a predictor: its terms, and the trends in a cohort effect that they cannot tell apart."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from mortstats.errors import InputError
from mortstats.records import FloatArray, IntArray

AgeFunction = Callable[[IntArray, IntArray], ArrayLike] | float
"""A term's loading at some ages, given all the ages of the fit. A number is the same at every age."""
Constraints = Callable[..., Sequence[ArrayLike]]
_HIGHEST_DEGREE = 7
"""The highest power of the year of birth that is looked for among the other terms."""
_ROUNDING = 1e-9


def slope(ages: IntArray, all_ages: IntArray) -> FloatArray:
    return np.asarray(ages - all_ages.mean())


def falling_slope(ages: IntArray, all_ages: IntArray) -> FloatArray:
    return -slope(ages, all_ages)


def younger_half(ages: IntArray, all_ages: IntArray) -> FloatArray:
    return np.maximum(falling_slope(ages, all_ages), 0)


def curvature(ages: IntArray, all_ages: IntArray) -> FloatArray:
    return np.asarray(slope(ages, all_ages) ** 2 - all_ages.var())


@dataclass(frozen=True)
class Shape:
    """The terms of an `AgePeriodCohortModel`.

    An age function is a number, or ``f(x, ages)``, which gives its values at the ages ``x`` when
    ``ages`` are all those that are fitted.

    Parameters
    ----------
    static_age : bool, default True
        Whether there is a level a(x) for each age.
    fixed : sequence of age functions, optional
        Each multiplies a period index k(t) of its own.
    free : int, default 0
        The number of further indices, whose age functions b(x) are estimated.
    cohort : age function, optional
        It multiplies the cohort effect g(t − x). Give 1 for a plain one. By default there is none.
    constraints : callable, optional
        ``f(a, b, k, g, ages, years, births)`` returns a, b, k and g under your constraints. b and k
        have a row for each index. It must change no fitted rate, and no fixed age function. By
        default each k sums to 0 if there is an a(x), and g has no trend that the other terms can
        hold.

    Examples
    --------
    >>> import mortstats as ms
    >>> ms.Shape(fixed=[1, lambda x, ages: x - ages.mean()], cohort=1).indices
    2
    """

    static_age: bool = True
    fixed: Sequence[AgeFunction] = ()
    free: int = 0
    cohort: AgeFunction | None = None
    constraints: Constraints | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.fixed, Sequence):
            raise InputError("fixed must be a list of age functions, one for each period index")
        object.__setattr__(self, "fixed", tuple(self.fixed))
        if isinstance(self.cohort, bool):
            object.__setattr__(self, "cohort", 1 if self.cohort else None)
        for function in (*self.fixed, *([] if self.cohort is None else [self.cohort])):
            if not (callable(function) or isinstance(function, Real)):
                raise InputError(f"an age function is a number or f(x, ages), not {function!r}")
        if not isinstance(self.free, int) or self.free < 0:
            raise InputError(f"free = {self.free!r}: must be a whole number, 0 or more")

    @property
    def indices(self) -> int:
        """The number of period indices."""
        return len(self.fixed) + self.free

    @property
    def has_cohorts(self) -> bool:
        return self.cohort is not None

    def fixed_loadings(self, ages: IntArray, all_ages: IntArray) -> FloatArray:
        return np.reshape([_values(one, ages, all_ages) for one in self.fixed], (-1, len(ages)))

    def cohort_loadings(self, ages: IntArray, all_ages: IntArray) -> FloatArray:
        return _values(1 if self.cohort is None else self.cohort, ages, all_ages)


def _values(function: AgeFunction, ages: IntArray, all_ages: IntArray) -> FloatArray:
    try:
        given = function(ages, all_ages) if callable(function) else function
        values = np.broadcast_to(np.asarray(given, dtype=np.float64), ages.shape)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"an age function must take (x, ages), and give one number for each x: {error}"
        ) from error
    if not np.isfinite(values).all():
        raise InputError(
            f"an age function has no finite value at age {ages[~np.isfinite(values)][0]}"
        )
    return values


@lru_cache(maxsize=64)
def hidden_trends(shape: Shape, ages: tuple[int, ...], all_ages: tuple[int, ...]) -> int:
    """Count the powers of the year of birth, from 0, that g could give to the other terms unnoticed.

    Raises `InputError` if the period indices cannot be told apart.
    """
    at = np.array(ages)
    fixed = shape.fixed_loadings(at, np.array(all_ages))
    if not shape.indices:
        raise InputError("a shape needs a period index, or it has nothing to forecast")
    sizes = np.linalg.norm(fixed, axis=1, keepdims=True)
    if len(fixed) and (not sizes.all() or np.linalg.matrix_rank(fixed / sizes) < len(fixed)):
        raise InputError(
            f"at ages {at[0]}-{at[-1]}, one of the fixed age functions is nil or a sum of the others"
        )
    if not shape.has_cohorts:
        return 0
    loadings = shape.cohort_loadings(at, np.array(all_ages))[:, None]
    if not loadings.any():
        raise InputError(f"at ages {at[0]}-{at[-1]}, the cohort's age function is nil")
    spanned = np.linalg.qr(fixed.T)[0]
    born = np.linspace(-1, 1, _HIGHEST_DEGREE + 2) - (at[:, None] - at.mean()) / np.ptp(at)
    for degree in range(_HIGHEST_DEGREE + 1):
        term = loadings * born**degree
        left = term - spanned @ (spanned.T @ term)
        if shape.static_age:
            left -= left.mean(axis=1, keepdims=True)
        if np.abs(left).max() > _ROUNDING * np.abs(term).max():
            return degree
    raise InputError(
        f"at ages {at[0]}-{at[-1]}, the period terms leave no room for a cohort effect"
    )
