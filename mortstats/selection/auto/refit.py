"""The same models in the same mix, on other data."""

from mortstats.data.surface import Sex, Surface
from mortstats.errors import InsufficientData
from mortstats.models.blend.fit import Blend
from mortstats.models.joint import Sexes
from mortstats.models.outlook.fit import OutlookFit
from mortstats.models.outlook.model import Outlook
from mortstats.models.surface import SurfaceFit
from mortstats.selection.league.candidates import LeagueOptions, candidate, fit_window


def refit_blend(blend: Blend, surfaces: Sexes, sex: Sex, options: LeagueOptions) -> Blend:
    return blend.with_components(
        [
            _outlook(part, surfaces, sex, options)
            if isinstance(part, OutlookFit)
            else _one_sex(part.name, surfaces[sex], options)
            for part in blend.components
        ]
    )


def _one_sex(name: str, surface: Surface, options: LeagueOptions) -> SurfaceFit:
    fit = fit_window(candidate(name, options), surface, options)
    if fit.statistics and not fit.statistics.converged:
        raise InsufficientData(f"{surface.label}: {name} does not converge on these data")
    return fit


def _outlook(fit: OutlookFit, surfaces: Sexes, sex: Sex, options: LeagueOptions) -> SurfaceFit:
    if absent := [one for one in fit.series if one not in surfaces]:
        raise InsufficientData(f"{fit.population}: these data have no table for sex {absent[0]}")
    assert fit.origin is not None
    fits = Outlook(**fit.origin.options).fit_population({one: surfaces[one] for one in fit.series})
    refitted = fits[fit.series[0]]
    if refitted.series != fit.series:
        raise InsufficientData(f"{fit.population}: the sexes of these data end in different years")
    rivals = [
        rival.replace(
            fits=[_one_sex(rival.name, surfaces[one], options) for one in fit.series],
            total=rival.total and _one_sex(rival.name, surfaces[sex], options),
        )
        for rival in fit.rivals
    ]
    return refitted.replace(rivals=rivals).for_sex(sex)
