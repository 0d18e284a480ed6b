"""The chosen models, fitted again with the provisional years. Their weights and tests stay as observed."""

from collections.abc import Mapping

import numpy as np

from mortstats.data.surface import Sex
from mortstats.data.weekly import WeeklyDeaths
from mortstats.errors import InsufficientData
from mortstats.findings import Findings
from mortstats.models.blend import Blend
from mortstats.models.joint import Sexes
from mortstats.models.outlook.fit import OutlookFit
from mortstats.models.outlook.model import Outlook
from mortstats.models.surface import SurfaceFit
from mortstats.selection.backtests.past_fits import PastFits
from mortstats.selection.candidates import LeagueOptions
from mortstats.selection.refit import refit_alone
from mortstats.selection.weekly.years import (
    bands_of,
    gap_between,
    level_error,
    with_provisional_years,
)
from mortstats.wording import spans


class Update:
    """One population's `surfaces` with its provisional `years`, and the fits that follow from them."""

    def __init__(
        self,
        observed: Sexes,
        weekly: Mapping[Sex, WeeklyDeaths],
        years: range,
        year_weights: Mapping[int, float],
        outlook: Outlook,
        options: LeagueOptions,
    ) -> None:
        before = PastFits(observed, options)
        weights = {year: weight for year, weight in year_weights.items() if year in years}
        self.years = years
        self.surfaces = {
            sex: with_provisional_years(
                surface, weekly[sex], years, before.up_to(outlook, sex, surface.last_year)
            ).weighted(weights)
            for sex, surface in observed.items()
        }
        self._weekly = weekly
        self._gaps = {sex: gap_between(surface, weekly[sex]) for sex, surface in observed.items()}
        self._outlook = outlook
        self._options = options
        self._after = PastFits(self.surfaces, options)

    @property
    def caveat(self) -> str:
        return (
            f"It rests on provisional deaths for {spans(self.years)}, estimated from weekly figures"
        )

    def of_forecast(self, forecast: Blend, sex: Sex) -> Blend:
        others = {
            one: tuple(self.of_fit(part, one) for part in parts)
            for one, parts in forecast.other_sexes.items()
        }
        components = tuple(self.of_fit(part, sex) for part in forecast.components)
        changes = {"components": components, "other_sexes": others, "last_year": self.years[-1]}
        return forecast.model_copy(update=changes).with_caveats(self.caveat)

    def of_fit(self, fit: SurfaceFit, sex: Sex) -> SurfaceFit:
        """Return a model as fitted to the provisional years too; or, if it cannot be, as seen from their end."""
        try:
            if isinstance(fit, OutlookFit):
                return self._of_outlook(fit, sex)
            return refit_alone(fit, self.surfaces[sex], self._options).with_caveats(*fit.caveats)
        except InsufficientData:
            return fit.as_of(self.years[-1])

    def _of_outlook(self, fit: OutlookFit, sex: Sex) -> SurfaceFit:
        """Keep the shocks that the observed years sized, and add the error of the provisional ones."""
        errors = [level_error(self._gaps[one], len(self.years)) for one in fit.series]
        risk = fit.risk.replace(start_error=np.hypot(fit.risk.start_error, errors))
        again = self._after.up_to(self._outlook, sex, self.years[-1])
        return again.model_copy(update={"risk": risk, "caveats": fit.caveats})

    def findings(self, sex: Sex) -> Findings:
        """Return the table `provisional_years`, with a row for each year and band."""
        findings = Findings()
        surface = self.surfaces[sex].select(years=(self.years[0], self.years[-1]))
        bands = bands_of(surface, self._weekly[sex])
        findings.add(
            "provisional_years",
            year=surface.years[:, None],
            first_age=self._weekly[sex].first_ages,
            deaths=(bands @ surface.deaths).T,
            exposure=(bands @ surface.exposure).T,
            gap=self._gaps[sex].rates - 1,
            level_error=[
                [level_error(self._gaps[sex], count + 1)] for count in range(len(self.years))
            ],
        )
        return findings
