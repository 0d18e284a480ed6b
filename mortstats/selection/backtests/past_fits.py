"""A population's models, fitted to its data up to any year."""

from functools import partial

from mortstats.data.surface import Sex, Surface
from mortstats.models.joint import JointFit, JointModel, Sexes, series_of
from mortstats.models.outlook.fit import OutlookFit
from mortstats.models.surface import SurfaceFit, SurfaceModel
from mortstats.selection.backtests.track_record import converged_fit
from mortstats.selection.candidates import OUTLOOK, LeagueOptions, fit_window, years_fitted
from mortstats.selection.validation.validation import fitted_cohorts


class PastFits:
    """Fits that know nothing of later years. A model of both sexes is fitted once for both."""

    def __init__(self, surfaces: Sexes, options: LeagueOptions) -> None:
        self.surfaces = surfaces
        self.series = series_of(surfaces)
        self._options = options
        self._windows: dict[tuple[Sex, int | None, int], Surface] = {}
        self._joint: dict[tuple[str, Sex, int | None], JointFit] = {}

    def up_to(self, model: SurfaceModel, sex: Sex, year: int | None) -> SurfaceFit:
        """Fit to the data up to `year`, or to all of them."""
        if not isinstance(model, JointModel):
            window = self._window(sex, year, years_fitted(model, self._options))
            return fit_window(model, window, self._options)
        if (model.name, sex, year) not in self._joint:
            for one, fit in self._fit_together(model, sex, year).items():
                self._joint[model.name, one, year] = fit
        return self._joint[model.name, sex, year]

    def converged(self, model: SurfaceModel, sex: Sex, year: int) -> SurfaceFit:
        """Do as `up_to`, but raise `InsufficientData` if the fit does not converge."""
        return converged_fit(partial(self.up_to, model, sex), year)

    def oldest_age(self, sex: Sex) -> int:
        """Return the oldest age to which every model is fitted."""
        return self._options.ages_in(self.surfaces[sex])[1]

    def _fit_together(self, model: JointModel, sex: Sex, year: int | None) -> dict[Sex, JointFit]:
        first = self.surfaces[self.series[sex][0]]
        together = [one for one in self.surfaces if self.series[one] == self.series[sex]]
        cut = {one: self.surfaces[one].until(year or first.last_year) for one in together}
        # The outlook chooses its own years.
        window = cut[first.sex].last_weighted(self._options.window)
        years = None if model.name == OUTLOOK else window
        fits = model.fit_population(cut, ages=self._options.ages_in(first), years=years)
        outlooks = {one: fit for one, fit in fits.items() if isinstance(fit, OutlookFit)}
        if year is not None or not outlooks:
            return fits
        cohorts = [
            fitted_cohorts(
                outlooks[one],
                partial(self.converged, model, one),
                self.surfaces[one],
                self.oldest_age(one),
            )
            for one in self.series[sex]
        ]
        return {one: fit.with_cohorts(cohorts) for one, fit in outlooks.items()}

    def _window(self, sex: Sex, year: int | None, length: int) -> Surface:
        if (sex, year, length) not in self._windows:
            known = self.surfaces[sex].until(year or self.surfaces[sex].last_year)
            self._windows[sex, year, length] = known.select(years=known.last_weighted(length))
        return self._windows[sex, year, length]
