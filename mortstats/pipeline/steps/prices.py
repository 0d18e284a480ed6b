"""The step that prices the standard contracts and the paper's endowments."""

import datetime as dt
import json
from functools import partial

from mortstats.basis.experience.size import TOO_SMALL, is_small_scheme
from mortstats.basis.laws import NO_SCENARIOS, BasisLaw, national_forecast
from mortstats.data.surface import Sex, Surface
from mortstats.findings import Findings
from mortstats.models.blend import part_of, with_each_part
from mortstats.models.outlook.fit import OutlookFit
from mortstats.models.outlook.options import FATES, Fate
from mortstats.models.surface import SurfaceFit
from mortstats.pipeline.settings import Pricing, Settings
from mortstats.pipeline.steps.alternatives import alternatives
from mortstats.pipeline.steps.base import Output, SexBySexStep, StepInputs
from mortstats.pipeline.steps.fans import fans
from mortstats.pipeline.steps.selection import SELECTION, Choice, saved_fit_name
from mortstats.pipeline.steps.tables import TableSpec
from mortstats.pricing.cohort_spread import annuity_spread
from mortstats.pricing.endowments import FORECAST_COLUMNS, endowment_portfolio, forecast_claims
from mortstats.pricing.engines.simulation import QUANTILES
from mortstats.pricing.price import Price
from mortstats.pricing.standard import YOUNGEST_AGE, StandardPrices, standard_prices
from mortstats.records import FloatArray
from mortstats.seeds import common_stream, stream
from mortstats.selection.candidates import LEAGUE
from mortstats.selection.checks import WIDE_TAIL
from mortstats.wording import WITHOUT_WEEKLY

_ENDOWMENT_YEARS = 10
"""The longest maturity in section 4.2 of Iwanik (2007)."""
_SPREAD_PATHS = 2000
_PRICE = f"instrument:s value std_error {' '.join(QUANTILES)} method:s measure:s valuation_year:i"
_FAN = "mean q025 q25 q50 q75 q975"
_FAILING = "rests on a model that fails a check"


class Prices(SexBySexStep[Pricing, dict[str, Price]]):
    """Prices the standard contracts. Its value is the forecast's prices, by contract."""

    name = "prices"
    stage = "price"
    needs = (SELECTION,)
    tables = {
        "prices": TableSpec(f"model:s {_PRICE} flag:s valuation_date:s last_provisional_year:i"),
        "shock_prices": TableSpec(f"shock_years:s {_PRICE} valuation_date:s"),
        "alternatives": TableSpec("model:s instrument:s value change weight_without_prior why:s"),
        "survival_fan": TableSpec(f"age:i {_FAN}"),
        "life_expectancy": TableSpec(f"age:i year:i observed {_FAN} provisional"),
        "death_rates": TableSpec(f"age:i year:i observed {_FAN} provisional"),
        "endowment_portfolio": TableSpec(
            "model:s selected:b valuation_year:i dependence:s maturity:i value simulated std_error "
            f"q025 q975 flag:s {' '.join(FORECAST_COLUMNS)}"
        ),
        "annuity_correlation": TableSpec(
            "model:s valuation_year:i cohorts:i first_age:i last_age:i term:i value sd_independent "
            "sd_fitted added flag:s"
        ),
        "bases": TableSpec("basis:s has_scenarios:b"),
        "lifetimes": TableSpec(
            "age:i valuation_year:i cohort_life_expectancy reach_110 reach_110_q975 valuation_date:s q025 q975"
        ),
        "cohort_survival": TableSpec(
            "model:s selected:b valuation_year:i age:i maturity:i survival variance q025 q975 chance_negative"
        ),
    }

    @property
    def reported_as(self) -> str:
        return self.stage

    def options(self, settings: Settings, code: str) -> Pricing:
        return Pricing.of(settings, code)

    def compute_sex(self, inputs: StepInputs[Pricing], sex: Sex) -> Output[dict[str, Price]]:
        pricing = inputs.options
        findings = Findings()
        choice = inputs.result_of(SELECTION, sex)
        surface = choice.surface or inputs.surfaces[sex]
        _add_cohort_prices(findings, choice, inputs.surfaces[sex], pricing)
        if (forecast := choice.forecast) is None:
            findings.skip("price/standard", "no model could be fitted")
            return Output({}, findings)
        law = pricing.law(forecast, surface)
        if law.youngest_age > YOUNGEST_AGE:
            reason = f"the rates start at age {law.youngest_age}, so contracts on younger lives are left out"
            findings.skip("price/standard", reason)
        prices, scenarios = forecast_prices(forecast, surface, pricing)
        if scenarios is None:
            return Output({}, findings)
        date = _date_columns(pricing.prices.date_for(law))
        files = {}
        has_scenarios = national_forecast(law) is not None
        if isinstance(law, BasisLaw):
            findings.add("bases", basis=law.basis.describe(), has_scenarios=has_scenarios)
            saved = json.dumps(pricing.prices.dated(law).to_dict())
            files[saved_fit_name(inputs.population, f"{sex}-basis")] = saved
        tail = _wide_tail(forecast, prices) if has_scenarios else ""
        flag = "; and ".join(filter(None, [_flag(choice, law, surface), tail]))
        marks = date | {"last_provisional_year": surface.provisional_from and surface.last_year}
        _add_prices(findings, "prices", prices, **marks, model="auto", flag=flag)
        if choice.observed is not None:
            dated = pricing.on(pricing.prices.date_for(law))
            without = forecast_prices(choice.observed, inputs.surfaces[sex], dated).by_contract
            _add_prices(
                findings,
                "prices",
                without,
                **date,
                model=WITHOUT_WEEKLY,
                flag="",
                last_provisional_year=None,
            )
        outlook = part_of(forecast, OutlookFit)
        if has_scenarios and outlook is not None and outlook.excess is not None:
            for fate in FATES:
                fated = prices
                if fate != outlook.excess.fate:
                    variant = with_each_part(forecast, partial(_if_excess, fate))
                    fated = forecast_prices(variant, surface, pricing).by_contract
                _add_prices(findings, "shock_prices", fated, **date, shock_years=fate)
        others = choice.fits | ({} if choice.league is None else {LEAGUE: choice.league})
        rivals = {}
        failing = choice.failing
        for name, fit in rivals_on_basis(others, forecast, surface, pricing).items():
            rng = stream(pricing.seed, "rival prices")
            rival = standard_prices(
                pricing.prices.dated(fit), pricing.rates, pricing.prices.rival_paths, rng
            )
            flag = _FAILING if name in failing else ""
            _add_prices(findings, "prices", rival.by_contract, **marks, model=name, flag=flag)
            rivals[name] = rival.by_contract
        findings.extend(alternatives(choice, prices, rivals))
        findings.extend(fans(forecast, law, scenarios, surface, pricing))
        return Output(prices, findings, files)


PRICES = Prices()


def forecast_prices(forecast: SurfaceFit, surface: Surface, pricing: Pricing) -> StandardPrices:
    """Price the standard contracts on fixed random numbers, so that only the inputs move a price."""
    rng = forecast.scenario_stream(pricing.seed, surface.population, surface.sex, "auto", "prices")
    law = pricing.prices.dated(pricing.law(forecast, surface))
    return standard_prices(law, pricing.rates, pricing.prices.paths, rng)


def rivals_on_basis(
    fits: dict[str, SurfaceFit], forecast: SurfaceFit, surface: Surface, pricing: Pricing
) -> dict[str, SurfaceFit]:
    """Put each fit on the basis, if that takes a forecast. Beside any basis, add the `national` forecast."""
    basis = pricing.basis.get(surface.sex)
    if basis is not None and basis.improvements != "forecast":
        fits = {}
    rivals = {name: pricing.law(fit, surface) for name, fit in fits.items()}
    return rivals if basis is None else rivals | {"national": forecast}


def _date_columns(date: dt.date) -> dict[str, object]:
    return {"valuation_year": date.year, "valuation_date": date.isoformat()}


def _flag(choice: Choice, law: SurfaceFit, surface: Surface) -> str:
    if national_forecast(law) is None:
        return NO_SCENARIOS
    return TOO_SMALL if is_small_scheme(surface) and not isinstance(law, BasisLaw) else choice.flag


def _if_excess(fate: Fate, part: SurfaceFit) -> SurfaceFit:
    return part.if_excess(fate) if isinstance(part, OutlookFit) else part


def _wide_tail(forecast: SurfaceFit, prices: dict[str, Price]) -> str:
    """Say why the annuity's 99.5% quantile is far above its mean, if it is."""
    annuity = prices.get("annuity_65")
    if annuity is None or (margin := annuity.quantiles["q995"] / annuity.value - 1) <= WIDE_TAIL:
        return ""
    outlook = part_of(forecast, OutlookFit)
    cause = "its models let the trend wander without reverting"
    if outlook is not None and forecast.shares[outlook.name] == max(forecast.shares.values()):
        cause = outlook.why_uncertain()
    return (
        f"has a wide tail (the annuity's 99.5% quantile is {margin:.0%} above its mean), as {cause}"
    )


def _add_cohort_prices(
    findings: Findings, choice: Choice, surface: Surface, pricing: Pricing
) -> None:
    """Add the paper's endowments, and the spread of annuities."""
    paths = pricing.prices.endowment_paths
    forecast = choice.observed or choice.forecast
    claims: dict[tuple[int, ...], dict[str, FloatArray]] = {}
    for group in choice.groups:
        ages = [int(law.age or 0) for law in group.laws]
        key = (group.year, *ages)
        if key not in claims and forecast is not None and forecast.youngest_age <= min(ages):
            labels = (surface.population, surface.sex, "auto", "endowments")
            rng = forecast.scenario_stream(pricing.seed, *labels)
            claims[key] = forecast_claims(
                forecast, surface, ages, group.year, _ENDOWMENT_YEARS, paths, rng
            )
        rng = stream(pricing.seed, "endowments")
        findings.extend(endowment_portfolio(group, _ENDOWMENT_YEARS, paths, rng, claims.get(key)))
    if choice.all_cohorts is not None:
        rng = common_stream(pricing.seed, "annuity spread")
        findings.extend(annuity_spread(choice.all_cohorts, pricing.rates, _SPREAD_PATHS, rng))


def _add_prices(findings: Findings, table: str, prices: dict[str, Price], **labels: object) -> None:
    listed = list(prices.values())
    if not listed:
        return
    findings.add(
        table,
        **labels,
        instrument=list(prices),
        value=[price.value for price in listed],
        std_error=[price.std_error for price in listed],
        # A table has one scenario, which is every quantile.
        **{
            name: [price.quantiles.get(name, price.value) for price in listed] for name in QUANTILES
        },
        method=[price.method for price in listed],
        measure=[price.measure for price in listed],
    )
