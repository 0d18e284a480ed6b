"""The part of a fit that describes it. A family overrides the hooks at the end."""

from functools import partial
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pandas as pd
from pydantic import Field, InstanceOf

from mortstats.errors import InputError, NoResiduals
from mortstats.models.registry import model_label
from mortstats.models.results import plots
from mortstats.models.results.observed import Observed
from mortstats.models.results.statistics import FitStatistics, Origin
from mortstats.models.results.summary import Summary
from mortstats.models.results.terms import Term
from mortstats.records import Record
from mortstats.wording import counted

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

REAL_WORLD = "real-world"
_GIVEN = "These parameters were given, not estimated"
_ONE_CURVE = "One survival curve has no independent errors, so it gives no standard errors"
_STATISTICS = {"loglik": "Log-likelihood", "deviance": "deviance", "aic": "AIC", "bic": "BIC"}


class Explained(Record):
    meanings: ClassVar[dict[str, str]] = {}
    """What each parameter is, in a few words."""
    counted_by: ClassVar[str] = "year"
    """What the entries of its lists of parameters stand for."""

    name: str
    measure: str = REAL_WORLD
    statistics: FitStatistics | None = None
    origin: Origin | None = None
    caveats: tuple[str, ...] = ()
    observed: InstanceOf[Observed] | None = Field(default=None, exclude=True)

    def __getstate__(self) -> dict[str, Any]:
        """Return the state to pickle, which leaves the data behind."""
        state = super().__getstate__()
        return state | {"__dict__": state["__dict__"] | {"observed": None}}

    @property
    def params(self) -> pd.Series:
        """The estimates by label, such as ``drift`` or ``a[65]``. See `parameter_table`."""
        return self.parameter_table()["estimate"]

    @property
    def std_errors(self) -> pd.Series:
        """The standard errors of `params`. Where there is none, `parameter_table` says why."""
        return self.parameter_table()["std_error"]

    def parameter_table(self) -> pd.DataFrame:
        """Return every parameter with its standard error, which takes the model to be right.

        The manual's page "Python" gives the method for each family.

        Returns
        -------
        DataFrame
            Indexed by label. ``term`` is the parameter's name; ``by`` and ``at`` give its age or
            year, if it has one. ``q025`` and ``q975`` are a 95% interval around ``estimate``. Where
            ``std_error`` is missing, ``note`` says why.

        Examples
        --------
        >>> import mortstats as ms
        >>> men = ms.synthetic_population("SYN_LC")["male"]
        >>> fit = ms.LeeCarter().fit(men, ages=(55, 89), years=(1990, 2019))
        >>> index = fit.parameter_table().query("term == 'k'")
        >>> index[["at", "estimate", "std_error"]].tail(2).round(2)
                     at  estimate  std_error
        parameter
        k[2018]    2018     -4.31       0.08
        k[2019]    2019     -4.26       0.08
        """
        terms = [*self._headline_terms(), *self._detailed_terms()] or [Term("", "", np.nan)]
        return pd.concat([term.rows() for term in terms])

    def residuals(self) -> pd.DataFrame:
        """Return what the fit leaves unexplained.

        Returns
        -------
        DataFrame
            For a surface, a row for each cell that has weight: ``age``, ``year``, ``birth_year``,
            the ``observed`` and ``fitted`` rates, and the ``residual``. That is the deviance
            residual; for a cohort diffusion, the year's surprise in standard deviations; and for a
            fit to rates alone, the log of observed over fitted. For one survival curve, a row for
            each of the ``years`` ahead, with observed less fitted survival.

        Examples
        --------
        >>> import mortstats as ms
        >>> men = ms.synthetic_population("SYN_LC")["male"]
        >>> fit = ms.LeeCarter().fit(men, ages=(55, 89), years=(1990, 2019))
        >>> fit.residuals().head(2).round(4)
           age  year  birth_year  observed  fitted  residual
        0   55  1990        1935    0.0057  0.0054    1.7777
        1   56  1990        1934    0.0061  0.0061   -0.4444
        """
        if self.observed is None:
            cause = "was not estimated from data"
            if self.origin is not None:
                cause = "was saved without its data; give them back by with_data"
            raise InputError(f"this {self.name} law has no residuals: it {cause}")
        return self._residuals(self.observed)

    def summary(self) -> Summary:
        """Return the data, the goodness of fit, the drift and volatility, and any doubts.

        Returns
        -------
        Summary
            A text, which also has an HTML form.
        """
        return self._summary([])

    def _summary(self, remarks: list[str]) -> Summary:
        heading = [f"{self._label}, {self.measure}"]
        if self.origin is not None:
            heading.append(self._data_in_words)
        remarks = [*remarks, *self._remarks()]
        if self.statistics is not None:
            heading += _statistics_lines(self.statistics)
            remarks += self.statistics.notes
        remarks += [f"Warning: {doubt}" for doubt in self.caveats]
        return Summary.of(heading, self._headline_terms(), remarks)

    def plot(self) -> "Figure":
        """Draw the parameters by age, year and year of birth, with their 95% intervals.

        Returns
        -------
        plotly.graph_objects.Figure
            Show it by its ``show``, or save it by its ``write_html``.
        """
        if not (terms := self._plotted_terms()):
            raise InputError(
                f"this {self.name} law has no parameters by age or year; try plot_forecast"
            )
        return plots.term_plot(self._title, terms)

    def plot_residuals(self) -> "Figure":
        """Draw the residuals: a heat map and a normal plot, or the fitted survival curve.

        Returns
        -------
        plotly.graph_objects.Figure
            Show it by its ``show``, or save it by its ``write_html``.
        """
        residuals = self.residuals()
        if "age" in residuals:
            return plots.surface_residual_plot(self._title, residuals)
        return plots.curve_residual_plot(self._title, residuals)

    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return self.summary().html

    @property
    def _label(self) -> str:
        label = model_label(self.name)
        return self.name if label == self.name else f"{label} ({self.name})"

    @property
    def _title(self) -> str:
        return self._label if self.origin is None else f"{self._label}: {self._data_in_words}"

    @property
    def _data_in_words(self) -> str:
        """What it was fitted to. The origin has the years that were given, which may be more."""
        assert self.origin is not None
        years = self.statistics and self.statistics.fitted_years
        return self.origin.model_copy(update={"years": years or self.origin.years}).describe()

    def _headline_terms(self) -> list[Term]:
        """Return the single figures, which the summary shows."""
        meanings = {"age": "The cohort's age now"} | self.meanings
        return [
            Term(name, meanings.get(name, ""), np.ravel(value)[0], note=self._why_no_errors)
            for name, value in self
            if _is_one_figure(name, value)
        ]

    def _detailed_terms(self) -> list[Term]:
        """Return the parameters that run over ages, years or the like."""
        term = partial(Term, note=self._why_no_errors, by=self.counted_by)
        return [
            term(name, self.meanings.get(name, ""), values, at=np.arange(1, len(values) + 1))
            for name, values in self
            if isinstance(values, np.ndarray) and values.ndim == 1 and values.size > 1
            if name != "younger_ratios"
        ]

    def _plotted_terms(self) -> list[Term]:
        return self._detailed_terms()

    def _remarks(self) -> list[str]:
        """Return any further lines for the summary."""
        return []

    def _residuals(self, observed: Observed) -> pd.DataFrame:
        raise NoResiduals(f"the {self.name} model defines no residuals")

    @property
    def _why_no_errors(self) -> str:
        if self.statistics is None:
            return _GIVEN
        return "" if self.statistics.squared_error is None else _ONE_CURVE


def _is_one_figure(name: str, value: object) -> bool:
    """Return whether a field is a single parameter. The price of risk is not, as the measure states it."""
    is_number = isinstance(value, float) or (isinstance(value, np.ndarray) and value.size == 1)
    return is_number and name not in ("risk_price", "younger_ratios")


def _statistics_lines(statistics: FitStatistics) -> list[str]:
    state = "Converged" if statistics.converged else "DID NOT CONVERGE"
    sizes = f"{counted(statistics.npar, 'parameter')}, {counted(statistics.nobs, 'observation')}"
    figures = [
        f"{label} {figure:,.1f}"
        for name, label in _STATISTICS.items()
        if (figure := getattr(statistics, name)) is not None
    ]
    if statistics.squared_error is not None:
        figures.append(f"squared error {statistics.squared_error:.6f}")
    line = ", ".join(figures)
    return [f"{state}; {sizes}", line[:1].upper() + line[1:]] if line else [f"{state}; {sizes}"]
