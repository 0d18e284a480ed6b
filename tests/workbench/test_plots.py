from typing import ClassVar

import numpy as np
import pytest

import mortstats as ms

KINDS = ["parameters", "map", "age", "year", "cohort", "qq", "autocorrelation", "correlation"]
WINDOW = {"ages": (55, 89), "years": (1990, 2019)}


class StillFit(ms.SurfaceFit):
    rates: list[float]

    def _simulate_rates(self, horizon, paths, rng):
        return self.rates * np.exp(rng.normal(0, 0.03, (paths, horizon, 1)).cumsum(axis=1))


class Still(ms.SurfaceModel):
    name: ClassVar[str] = "still"
    fit_types: ClassVar = (StillFit,)

    def _fit(self, data, ages):
        rates = data.select(ages).rates[:, -1].tolist()
        return StillFit(
            name=self.name,
            first_age=ages[0],
            last_age=ages[1],
            last_year=data.last_year,
            rates=rates,
        )


@pytest.fixture(scope="module")
def men(synthetic):
    return synthetic("SYN_APC")["male"]


@pytest.mark.parametrize(
    "name", ["outlook", "m8", "cohort_sqrt", "lee_yang", "p_spline", "functional"]
)
def test_every_kind_is_drawn_for_every_family(men, name):
    fit = ms.get_model(name).fit(men, **WINDOW)
    for kind in KINDS:
        trace = ms.plot(fit, kind).data[-1]
        values = np.array(trace.z if trace.type == "heatmap" else trace.y, dtype=float)
        assert np.isfinite(values).any(), kind


def test_the_figures_drawn_are_those_of_the_residuals(men):
    fit = ms.LeeCarter().fit(men, **WINDOW)
    residuals = fit.residuals()
    means = residuals.groupby("birth_year").residual.mean()
    np.testing.assert_allclose(ms.plot(fit, "cohort").data[1].y, means, rtol=1e-5)
    wide = residuals.pivot(index="year", columns="birth_year", values="residual")
    heat = ms.plot(residuals, "correlation").data[0]
    drawn = heat.z[heat.y.index(1930)][heat.x.index(1932)]
    assert drawn == pytest.approx(wide[1930].corr(wide[1932]), rel=1e-5)


def test_a_model_without_residuals_shows_its_errors_one_year_ahead(men):
    fit = Still().fit(men, **WINDOW)
    errors = ms.forecast_residuals(Still(), men.select(years=WINDOW["years"]))
    np.testing.assert_allclose(ms.plot(fit, "year").data[0].y, errors.residual, rtol=1e-5)


def test_scores_are_drawn_by_origin_and_a_label_stays_text(men):
    scores = ms.backtest({"<b>mine": "cbd", "lc": "lc"}, men, ms.LeagueOptions(origins=3))
    first, second = ms.plot(scores).data
    assert first.name == "&lt;b&gt;mine" and list(second.x) == [2007, 2011, 2015]
    np.testing.assert_allclose(second.y, scores.query("model == 'lc'").crps, rtol=1e-5)


def test_what_cannot_be_drawn_says_why(men):
    fit = ms.CBD().fit(men, **WINDOW)
    for subject, kind, cause in [
        (fit, "scores", "table that backtest gives"),
        (fit, "qqplot", "did you mean 'qq'|should be"),
        (fit.residuals(), "parameters", "only a fit"),
        (ms.graduate(men, "makeham"), "correlation", "over 6 years"),
        (men, None, "a fit or a table"),
    ]:
        with pytest.raises(ms.InputError, match=cause):
            ms.plot(subject, kind)
