"""The interface that every model shares."""

from abc import abstractmethod
from typing import Any, ClassVar

from mortstats.arguments import checked
from mortstats.data.surface import Surface
from mortstats.errors import located
from mortstats.models.base import Fit
from mortstats.models.registry import model_entry
from mortstats.models.results.observed import Observed
from mortstats.models.results.statistics import Origin
from mortstats.records import Record, Span


class Model(Record):
    """A way to estimate a law of mortality from data. Every model is a subclass.

    Its fields are its options. It never changes: `fit` returns a new `Fit`, so one model serves
    many populations.

    Examples
    --------
    >>> import mortstats as ms
    >>> men = ms.synthetic_population("SYN_LC")["male"]
    >>> model = ms.LeeCarter(jump_off="observed")
    >>> isinstance(model, ms.Model), model.name
    (True, 'lc')
    >>> model.replace(link="logit")
    LeeCarter(
        closure='kannisto',
        link='logit',
        clip=0,
        index='random_walk',
        index_order=(0, 1, 1),
        cohort_order=None,
        jump_off='observed',
        parameter_uncertainty=False,
    )
    """

    name: ClassVar[str]
    fit_types: ClassVar[tuple[type[Fit], ...]]
    """The classes its laws can have, told apart by their parameter names."""
    default_ages: ClassVar[Span | None] = (55, 89)
    """What the command line uses without `--ages`."""

    @checked
    def fit(self, data: Surface, *, ages: Span | None = None, years: Span | None = None) -> Fit:
        """Estimate the model from one population and sex.

        Parameters
        ----------
        data : Surface
            The deaths and exposures, or rates. Its weights are used.
        ages : (int, int), optional
            The first and last age to fit. By default, all.
        years : (int, int), optional
            The first and last year to fit. By default, all.

        Returns
        -------
        Fit
            The estimated law. It is a `SurfaceFit` for a model of all cohorts, and a `CohortFit`
            for a model of one survival curve.
        """
        window = data.select(years=years)
        fit = self._fit(window, ages)
        observed = fit.observed or Observed(self, {data.sex: window})
        return fit.model_copy(update={"origin": self.origin(window, ages), "observed": observed})

    def origin(self, data: Surface, ages: Span | None) -> Origin:
        """Return what a fit to these data records of how it was made."""
        return Origin(
            population=data.population,
            sex=data.sex,
            ages=ages,
            years=(int(data.years[0]), data.last_year),
            options=self.model_dump(mode="json"),
        )

    @abstractmethod
    def _fit(self, data: Surface, ages: Span | None) -> Fit:
        """Estimate the model. `data` is cut to the years asked for, but still holds every age."""


@checked
def get_model(name: str, /, **options: Any) -> Model:
    """Make a model from its name, as settings and the command line spell it.

    Parameters
    ----------
    name : str
        One of `MODEL_NAMES`.
    **options
        Those of the model's class.

    Returns
    -------
    Model
        The same as calling the class.

    Examples
    --------
    >>> import mortstats as ms
    >>> ms.get_model("m7", link="logit")
    M7(link='logit')
    """
    model: type[Model] = model_entry(name).load()
    with located(f"model {name}"):
        return model(**options)
