"""The step that prices the standard contracts and the paper's endowments."""

import datetime as dt
import json
from functools import cache

from mortstats.basis.experience.size import TOO_SMALL, is_small_scheme
from mortstats.basis.laws import NO_SCENARIOS, BasisLaw, national_forecast
from mortstats.data.surface import Sex, Surface
from mortstats.findings import Findings
from mortstats.models.blend.fit import Blend
from mortstats.models.news import outlook_within
from mortstats.models.outlook.options import FATES, Fate
from mortstats.models.surface import SurfaceFit
from mortstats.pipeline.settings import Settings, chosen_basis, law_on_basis
from mortstats.pipeline.steps.base import Output, SexBySexStep, Work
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
from mortstats.selection.auto.soundness import WIDE_TAIL
from mortstats.selection.league.candidates import LEAGUE

_ENDOWMENT_YEARS, _SPREAD_PATHS = 10, 2000
_PRICE = f"instrument:s value std_error {' '.join(QUANTILES)} method:s measure:s valuation_year:i"
_FAN = "mean q025 q25 q50 q75 q975"
_UNSOUND = "rests on a model that fails a check"


class Prices(SexBySexStep[dict[str, Price]]):
    """Its value is the blend's prices, by contract."""

    name = "prices"
    stage = "price"
    needs = (SELECTION,)
    settings = ("seed", "year_weights", "outlook", "basis", "rates", "prices")
    sexes_in_parallel = True
    tables = {
        "prices": TableSpec(f"model:s {_PRICE} flag:s valuation_date:s"),
        "shock_prices": TableSpec(f"shock_years:s {_PRICE} valuation_date:s"),
        "survival_fan": TableSpec(f"age:i {_FAN}"),
        "life_expectancy": TableSpec(f"age:i year:i observed {_FAN}"),
        "death_rates": TableSpec(f"age:i year:i observed {_FAN}"),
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

    def compute_sex(self, work: Work, sex: Sex) -> Output[dict[str, Price]]:
        settings, surface, findings = work.settings, work.weighted(sex), Findings()
        choice = work.result_of(SELECTION, sex)
        _add_cohort_prices(findings, choice, surface, settings)
        if (blend := choice.blend) is None:
            findings.skip("price/standard", "no model could be fitted")
            return Output({}, findings)
        law = law_on_basis(blend, surface, settings)
        if law.youngest_age > YOUNGEST_AGE:
            reason = f"the rates start at age {law.youngest_age}, so contracts on younger lives are left out"
            findings.skip("price/standard", reason)
        prices, scenarios = blend_prices(blend, surface, settings)
        if scenarios is None:
            return Output({}, findings)
        date, files = _date_columns(settings.prices.date_for(law)), {}
        has_scenarios = national_forecast(law) is not None
        if isinstance(law, BasisLaw):
            findings.add("bases", basis=law.basis.describe(), has_scenarios=has_scenarios)
            saved = json.dumps(settings.prices.dated(law).to_dict())
            files[saved_fit_name(work.population, f"{sex}-basis")] = saved
        tail = _wide_tail(blend, prices) if has_scenarios else ""
        flag = "; and ".join(filter(None, [_flag(choice, law, surface), tail]))
        _add_prices(findings, "prices", prices, **date, model="auto", flag=flag)
        for fate, variant in (_by_fate(blend) if has_scenarios else {}).items():
            fated = (
                prices
                if fate == settings.outlook.excess
                else blend_prices(variant, surface, settings).by_contract
            )
            _add_prices(findings, "shock_prices", fated, **date, shock_years=fate)
        others = choice.fits | ({} if choice.league is None else {LEAGUE: choice.league})
        for name, fit in rivals_on_basis(others, blend, surface, settings).items():
            rng = stream(settings.seed, "rival prices")
            rival = standard_prices(
                settings.prices.dated(fit), settings.rates, settings.prices.rival_paths, rng
            )
            flag = _UNSOUND if name in choice.unsound else ""
            _add_prices(findings, "prices", rival.by_contract, **date, model=name, flag=flag)
        findings.extend(fans(blend, law, scenarios, surface, settings))
        return Output(prices, findings, files)


PRICES = Prices()


def blend_prices(blend: Blend, surface: Surface, settings: Settings) -> StandardPrices:
    """Always on the same random numbers, so that two such prices differ only by their inputs."""
    rng = blend.scenario_stream(settings.seed, surface.population, surface.sex, "auto", "prices")
    law = settings.prices.dated(law_on_basis(blend, surface, settings))
    return standard_prices(law, settings.rates, settings.prices.paths, rng)


def rivals_on_basis(
    fits: dict[str, SurfaceFit], blend: SurfaceFit, surface: Surface, settings: Settings
) -> dict[str, SurfaceFit]:
    """Each on the basis, if that takes a forecast. With any basis, `national` is the forecast without it."""
    basis = chosen_basis(settings.basis, surface.population, surface.sex)
    if basis is not None and basis.improvements != "forecast":
        fits = {}
    rivals = {name: law_on_basis(fit, surface, settings) for name, fit in fits.items()}
    return rivals if basis is None else rivals | {"national": blend}


def _date_columns(date: dt.date) -> dict[str, object]:
    return {"valuation_year": date.year, "valuation_date": date.isoformat()}


def _flag(choice: Choice, law: SurfaceFit, surface: Surface) -> str:
    if national_forecast(law) is None:
        return NO_SCENARIOS
    return TOO_SMALL if is_small_scheme(surface) and not isinstance(law, BasisLaw) else choice.flag


def _by_fate(blend: Blend) -> dict[Fate, Blend]:
    """The blend under each fate of the shock years' excess; empty if it has no such excess."""
    outlook = outlook_within(blend)
    if outlook is None or not (outlook.excess and outlook.own_weight):
        return {}
    return {fate: blend.with_components([outlook.if_excess(fate)]) for fate in FATES}


def _wide_tail(blend: Blend, prices: dict[str, Price]) -> str:
    """Why the annuity's 99.5% quantile is far above its mean, if it is."""
    annuity = prices.get("annuity_65")
    if annuity is None or (margin := annuity.quantiles["q995"] / annuity.value - 1) <= WIDE_TAIL:
        return ""
    outlook = outlook_within(blend)
    cause = "its models let the trend wander without reverting"
    if outlook is not None and outlook.own_weight == max(outlook.shares.values()):
        cause = outlook.why_uncertain()
    return (
        f"has a wide tail (the annuity's 99.5% quantile is {margin:.0%} above its mean), as {cause}"
    )


def _add_cohort_prices(
    findings: Findings, choice: Choice, surface: Surface, settings: Settings
) -> None:
    """The paper's endowments, and the spread of annuities."""
    labels, paths = (
        (settings.seed, surface.population, surface.sex),
        settings.prices.endowment_paths,
    )

    @cache
    def forecast_for(ages: tuple[int, ...], year: int) -> dict[str, FloatArray] | None:
        if (blend := choice.blend) is None or blend.youngest_age > min(ages):
            return None
        rng = blend.scenario_stream(*labels, "auto", "endowments")
        return forecast_claims(blend, surface, list(ages), year, _ENDOWMENT_YEARS, paths, rng)

    for group in choice.groups:
        forecast = forecast_for(tuple(int(law.age or 0) for law in group.laws), group.year)
        rng = stream(settings.seed, "endowments")
        findings.extend(endowment_portfolio(group, _ENDOWMENT_YEARS, paths, rng, forecast))
    if choice.all_cohorts is not None:
        rng = common_stream(settings.seed, "annuity spread")
        findings.extend(annuity_spread(choice.all_cohorts, settings.rates, _SPREAD_PATHS, rng))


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
