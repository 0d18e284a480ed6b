"""The same models in the same mix, on other data."""

from mortstats.data.surface import Sex, Surface
from mortstats.errors import InsufficientData
from mortstats.models.blend import Blend
from mortstats.models.joint import Sexes
from mortstats.models.outlook.fit import OutlookFit
from mortstats.models.outlook.model import Outlook
from mortstats.models.surface import SurfaceFit
from mortstats.selection.backtests.past_fits import PastFits
from mortstats.selection.candidates import LeagueOptions, candidate, fit_window


def refit_blend(blend: Blend, surfaces: Sexes, sex: Sex, options: LeagueOptions) -> Blend:
    return blend.with_components([_refit(one, surfaces, sex, options) for one in blend.components])


def _refit(fit: SurfaceFit, surfaces: Sexes, sex: Sex, options: LeagueOptions) -> SurfaceFit:
    if isinstance(fit, OutlookFit):
        return _refit_outlook(fit, surfaces, options).for_sex(sex)
    return refit_alone(fit, surfaces[sex], options)


def refit_alone(fit: SurfaceFit, surface: Surface, options: LeagueOptions) -> SurfaceFit:
    """Fit the same model of one sex to other data."""
    model = candidate(fit.name, options)
    if fit.origin is not None and fit.origin.options.get("tested_ages"):
        model = model.replace(**fit.origin.options)
    again = fit_window(model, surface, options)
    if again.statistics and not again.statistics.converged:
        raise InsufficientData(f"{surface.label}: {fit.name} does not converge on these data")
    return again


def _refit_outlook(fit: OutlookFit, surfaces: Sexes, options: LeagueOptions) -> OutlookFit:
    if absent := [one for one in fit.series if one not in surfaces]:
        raise InsufficientData(f"{fit.population}: these data have no table for sex {absent[0]}")
    assert fit.origin is not None
    model = Outlook(**fit.origin.options)
    fits = PastFits({one: surfaces[one] for one in fit.series}, options)
    again = fits.up_to(model, fit.series[0], None)
    if not isinstance(again, OutlookFit) or again.series != fit.series:
        raise InsufficientData(f"{fit.population}: the sexes of these data end in different years")
    return again
