"""The step that prices the standard contracts and the paper's endowments."""

from contextlib import suppress

import numpy as np

from mortstats.data.surface import Sex, Surface
from mortstats.errors import InsufficientData
from mortstats.findings import Findings
from mortstats.models.blend.fit import Blend
from mortstats.models.projections import fan, life_expectancy, period_table
from mortstats.models.surface import SurfaceFit
from mortstats.pipeline.settings import Settings
from mortstats.pipeline.steps.base import Output, SexBySexStep, Work, skipping
from mortstats.pipeline.steps.selection import SELECTION
from mortstats.pipeline.steps.tables import TableSpec
from mortstats.pricing.endowments import endowment_portfolio
from mortstats.pricing.engines.simulation import QUANTILES
from mortstats.pricing.price import Price
from mortstats.pricing.standard import YOUNGEST_AGE, standard_prices
from mortstats.seeds import stream
from mortstats.selection.league.candidates import refit_blend

_AGE, _FAN_YEARS, _FAN_PATHS, _ENDOWMENT_YEARS = 65, 30, 500, 10
_PRICE = f"instrument:s value std_error {' '.join(QUANTILES)} method:s measure:s valuation_year:i"
_FAN = "mean q025 q25 q50 q75 q975"
_UNSOUND = "rests on a model that fails a check"


class Prices(SexBySexStep[dict[str, Price]]):
    """Its value is the blend's prices, by contract."""

    name = "prices"
    stage = "price"
    needs = (SELECTION,)
    settings = ("seed", "year_weights", "league", "rates", "prices")
    sexes_in_parallel = True
    tables = {
        "prices": TableSpec(f"model:s {_PRICE} flag:s"),
        "shock_prices": TableSpec(f"shock_years:s {_PRICE}"),
        "survival_fan": TableSpec(f"age:i {_FAN}"),
        "life_expectancy": TableSpec(f"age:i year:i observed {_FAN}"),
        "endowment_portfolio": TableSpec(
            "model:s selected:b valuation_year:i dependence:s maturity:i value simulated std_error "
            "q025 q975 flag:s"
        ),
        "cohort_survival": TableSpec(
            "model:s selected:b valuation_year:i age:i maturity:i survival variance q025 q975 chance_negative"
        ),
    }

    @property
    def reported_as(self) -> str:
        return self.stage

    def compute_sex(self, work: Work, sex: Sex) -> Output[dict[str, Price]]:
        settings, surface, findings = work.settings, work.weighted(sex), Findings()
        choice, labels = work.result_of(SELECTION, sex), (settings.seed, work.population, sex)
        for group in choice.groups:
            rng = stream(*labels, group.laws[0].name, "endowments")
            findings.extend(
                endowment_portfolio(group, _ENDOWMENT_YEARS, settings.prices.endowment_paths, rng)
            )
        if (blend := choice.blend) is None:
            findings.skip("price/standard", "no model could be fitted")
            return Output({}, findings)
        if blend.youngest_age > YOUNGEST_AGE:
            reason = f"the data start at age {blend.youngest_age}, so contracts on younger lives are left out"
            findings.skip("price/standard", reason)
        if not (prices := blend_prices(blend, surface, settings)):
            return Output({}, findings)
        year = settings.prices.dated(blend).last_year
        _add_prices(findings, "prices", prices, valuation_year=year, model="auto", flag=choice.flag)
        if _has_shock_years(blend, surface, work.surfaces[sex]):
            with skipping(findings, "price/shock_years"):
                counted = refit_blend(blend, work.surfaces[sex], settings.league)
                variants = {"weighted": prices, "in full": blend_prices(counted, surface, settings)}
                for label, variant in variants.items():
                    _add_prices(
                        findings, "shock_prices", variant, valuation_year=year, shock_years=label
                    )
        for name, fit in choice.fits.items():
            rng, paths = stream(*labels, name, "prices"), settings.prices.rival_paths
            rival = standard_prices(settings.prices.dated(fit), settings.rates, paths, rng)
            flag = _UNSOUND if name in choice.unsound else ""
            _add_prices(findings, "prices", rival, valuation_year=year, model=name, flag=flag)
        _add_fans(findings, blend, surface, settings)
        return Output(prices, findings)


PRICES = Prices()


def blend_prices(blend: Blend, surface: Surface, settings: Settings) -> dict[str, Price]:
    """Always on the same random numbers, so that two such prices differ only by their inputs."""
    rng = stream(settings.seed, surface.population, surface.sex, "auto", "prices")
    return standard_prices(settings.prices.dated(blend), settings.rates, settings.prices.paths, rng)


def _has_shock_years(blend: Blend, weighted: Surface, unweighted: Surface) -> bool:
    origin = blend.components[0].origin
    fitted = weighted.years >= (origin.years[0] if origin and origin.years else 0)
    return bool((weighted.weights != unweighted.weights)[:, fitted].any())


def _add_prices(findings: Findings, table: str, prices: dict[str, Price], **labels: object) -> None:
    for instrument, price in prices.items():
        findings.add(
            table,
            **labels,
            instrument=instrument,
            value=price.value,
            std_error=price.std_error,
            **{name: price.quantiles.get(name, np.nan) for name in QUANTILES},
            method=price.method,
            measure=price.measure,
        )


def _add_fans(findings: Findings, fit: SurfaceFit, surface: Surface, settings: Settings) -> None:
    rng = stream(settings.seed, surface.population, surface.sex, "auto", "fans")
    years = np.arange(46)
    survival = settings.prices.dated(fit).simulate_survival(years, 2 * _FAN_PATHS, rng, _AGE)
    findings.add("survival_fan", age=_AGE + years, mean=survival.mean(axis=0), **fan(survival))
    forecast = life_expectancy(fit, _AGE, _FAN_YEARS, rng, paths=_FAN_PATHS)
    blank = dict.fromkeys(forecast.columns[1:], np.nan)
    if surface.ages[0] <= _AGE < surface.ages[-1] - 10:
        old = surface.select(ages=(_AGE, int(surface.ages[-1])))
        for year in surface.years[-_FAN_YEARS:].tolist():
            with suppress(InsufficientData):
                observed = period_table(old, year, fit.closure)["life_expectancy"].iloc[0]
                findings.add("life_expectancy", age=_AGE, year=year, observed=observed, **blank)
    columns = {name: forecast[name] for name in forecast.columns}
    findings.add("life_expectancy", age=_AGE, observed=np.nan, **columns)
