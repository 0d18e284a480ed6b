"""Actual over expected, whether it can be believed, and the basis that follows."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from mortstats.arguments import checked
from mortstats.basis.basis import Basis, FactorEstimate
from mortstats.basis.experience.files import Experience, read_experience
from mortstats.basis.experience.options import ExperienceOptions, Weight
from mortstats.data.population import Population
from mortstats.data.reading.options import ReadOptions
from mortstats.data.surface import SEXES, Sex, Surface
from mortstats.errors import InputError, warn
from mortstats.models.outlook.model import Outlook
from mortstats.records import FloatArray
from mortstats.reprs import wrapped
from mortstats.wording import SEX_WORDS, spans

_PRECISION = 0.05
"""Experience is fully credible once its deaths lie within this share of their mean."""
_CONFIDENCE = 0.90
"""The chance with which they must lie so close."""
_SLOPE_Z = 2.58
"""The standard errors by which the slope must differ from 1 to tilt a basis: a test at 1%."""
_SCHEMES_DIFFER = 0.2
"""The deviation of a scheme's factor from 1, which is the error in the part that is not credible."""
_COLUMNS: dict[Weight, tuple[str, str, str]] = {
    "lives": ("deaths", "exposure", "exposure"),
    "amounts": ("amount_deaths", "amount_exposure", "squared_exposure"),
}

_POSSIBLE = (0.15, 10.0)
"""Even newly underwritten lives and those in care lie between these shares of national mortality."""
_USUAL = (0.4, 2.0)
"""Pension schemes lie well within these."""
_YEARS_APART = 3.0
"""A year whose whole interval is this many times from the overall ratio is probably incomplete."""


@dataclass(frozen=True, eq=False, repr=False)
class ExperienceAnalysis:
    r"""One sex's experience, as `analyse_experience` returns it.

    Attributes
    ----------
    sex : str
        Whose it is.
    actual : float
        The deaths, or their amounts.
    expected : float
        The same on national rates.
    ratio : float
        Actual over expected.
    credibility : float
        From 0 to 1: how far the ratio is believed.
    factor : float
        The ratio, drawn towards 1 by what is not believed.
    intercept, slope, slope_error : float or None
        Of log m = a + b·log m(national). None if it cannot be fitted.
    basis : Basis
        What follows, for `on_basis`.
    ratios : DataFrame
        Actual over expected with 95% intervals, by lives and amounts, overall and by each column.
    notes : tuple of str
        What was passed over or assumed, and any doubts about the ratio.

    Examples
    --------
    >>> from pathlib import Path
    >>> import mortstats as ms
    >>> rows = "sex,year,age,deaths,exposure\nM,2019,70,150,10000\n"
    >>> _ = Path("synthetic.csv").write_text(rows)
    >>> ms.analyse_experience("synthetic.csv", ms.synthetic_population("SYN_LC"))["male"]
    male: 150 actual against 208.0 expected, or 72.1%; credibility 37%; factor 89.6%
    The basis is 89.6% of the national forecast, from the experience of 150 deaths.
    synthetic.csv: the factor for men, 89.6%, lies outside the 95% interval of their own ratio, 61% to
      85%. With few deaths, credibility draws it towards the nation's 100%. To price on the ratio
      itself, set factor = 0.72 in a basis
    """

    sex: Sex
    actual: float
    expected: float
    ratio: float
    credibility: float
    factor: float
    intercept: float | None
    slope: float | None
    slope_error: float | None
    basis: Basis
    ratios: pd.DataFrame
    notes: tuple[str, ...]

    def headline(self) -> dict[str, Any]:
        """Return the single figures and the basis in words, as ``--json`` prints them."""
        names = "sex actual expected ratio credibility factor intercept slope slope_error"
        figures = {name: getattr(self, name) for name in names.split()}
        return figures | {"basis": self.basis.describe()}

    def __repr__(self) -> str:
        figures = (
            f"{self.sex}: {self.actual:,.0f} actual against {self.expected:,.1f} expected, or "
            f"{self.ratio:.1%}; credibility {self.credibility:.0%}; factor {self.factor:.1%}"
        )
        return "\n".join(wrapped(figures, f"The basis is {self.basis.describe()}.", *self.notes))


def credibility(actual: float, variance: float) -> float:
    """Return the limited-fluctuation credibility: 1 once `actual` is within 5% of its mean nine times in ten."""
    z = special.ndtri((1 + _CONFIDENCE) / 2)
    return min(1.0, float(_PRECISION * actual / (z * np.sqrt(variance)))) if variance else 0.0


@checked
def analyse_experience(
    path: str | Path, national: Population, read: ReadOptions | None = None, **options: Any
) -> dict[Sex, ExperienceAnalysis]:
    r"""Set a scheme's deaths against those expected on its country's rates.

    By limited fluctuation, with Z = 1 from 1,082 deaths::

        Z = min(1, √(deaths / 1082))
        factor = Z·actual/expected + 1 − Z

    Parameters
    ----------
    path : str or Path
        A file of members with their dates, or of deaths and exposures.
    national : Population
        The country to compare with.
    read : ReadOptions, optional
        What the file leaves open.
    **options
        ``weight`` is "lives" or "amounts". ``by`` names further columns to break the results down
        by. ``start`` and ``end`` are the first and last days observed.

    Returns
    -------
    dict of str to ExperienceAnalysis
        By sex.

    Examples
    --------
    >>> from pathlib import Path
    >>> import mortstats as ms
    >>> rows = "sex,year,age,deaths,exposure\nM,2019,70,150,10000\n"
    >>> _ = Path("synthetic.csv").write_text(rows)
    >>> men = ms.analyse_experience("synthetic.csv", ms.synthetic_population("SYN_LC"))["male"]
    >>> print(f"{men.ratio:.2f} {men.credibility:.2f} {men.factor:.2f}")
    0.72 0.37 0.90
    """
    chosen = ExperienceOptions(**options)
    experience = read_experience(Path(path), chosen, read or ReadOptions())
    analyses = analyse(experience, national.period, chosen.weight)
    notes = [note for analysis in analyses.values() for note in analysis.notes]
    warn(dict.fromkeys((*experience.notes, *notes)))
    return analyses


def require_exposure(experience: Experience, weight: Weight) -> None:
    if weight == "amounts" and not experience.has_amounts:
        raise InputError(f"{experience.account.label}: {experience.why_no_amounts}")
    if not len(experience.cells):
        raise InputError("the experience has no exposure in the period observed")


def analyse(
    experience: Experience, national: Mapping[Sex, Surface], weight: Weight
) -> dict[Sex, ExperienceAnalysis]:
    require_exposure(experience, weight)
    analyses = {}
    for sex in (sex for sex in SEXES if (experience.cells["sex"] == sex).any()):
        if sex not in national:
            raise InputError(f"the experience has sex {sex}, and the national data do not")
        cells, notes = with_national_rates(
            experience.cells[experience.cells["sex"] == sex], national[sex]
        )
        analyses[sex] = analysis_of(sex, cells, weight, experience, notes)
    return analyses


def with_national_rates(cells: pd.DataFrame, surface: Surface) -> tuple[pd.DataFrame, list[str]]:
    """Add the national `rate` to each cell: the crude one, or the outlook's after the data end."""
    first, last = surface.closed_ages
    rates = surface.rates[: last - first + 1]
    notes = []
    if (later := int(cells["year"].max()) - surface.last_year) > 0:
        forecast = Outlook().fit(surface).central_rates(later, (first, last))
        rates = np.hstack([rates, forecast.T])
        years = spans(range(surface.last_year + 1, surface.last_year + later + 1))
        notes.append(
            f"{surface.label} has no data for {years}, so the experience there is set against a forecast"
        )
    row = cells["age"].to_numpy() - first
    column = cells["year"].to_numpy() - surface.years[0]
    inside = (row >= 0) & (row < len(rates)) & (column >= 0)
    cells = cells.assign(rate=np.where(inside, rates[row * inside, column * inside], np.nan))
    if len(lost := cells[cells["rate"].isna()]):
        notes.append(
            f"{lost['deaths'].sum():,.0f} deaths and {lost['exposure'].sum():,.0f} years of exposure lie "
            f"where {surface.label} has no rate, and were left out"
        )
    cells = cells[cells["rate"].notna()]
    if not (cells["rate"] * cells["exposure"]).sum() > 0:
        raise InputError(f"the experience has no exposure where {surface.label} has rates")
    return cells, notes


def _sums(cells: pd.DataFrame, weight: Weight) -> tuple[float, float, float]:
    """Return the actual, the expected, and the variance of the actual were the ratio 1."""
    actual, exposure, squares = (cells[name] for name in _COLUMNS[weight])
    return float(actual.sum()), float(exposure @ cells["rate"]), float(squares @ cells["rate"])


def analysis_of(
    sex: Sex,
    cells: pd.DataFrame,
    weight: Weight,
    experience: Experience,
    notes: list[str],
    own: Basis | None = None,
) -> ExperienceAnalysis:
    """Analyse `cells` that have each `rate` expected: the nation's, or that of the scheme's `own` basis."""
    actual, expected, variance = _sums(cells, weight)
    ratio = actual / expected
    trust = credibility(actual, actual / expected * variance)
    factor = trust * ratio + 1 - trust
    ratios = pd.DataFrame(_ratios(cells, experience.has_amounts))
    notes += _judge_ratio(experience, sex, ratios, weight, factor, own)
    error = np.hypot(trust * np.sqrt(ratio * variance) / expected, (1 - trust) * _SCHEMES_DIFFER)
    shares = (cells[_COLUMNS[weight][1]] * cells["rate"]).to_numpy() / expected
    ages = cells["age"].to_numpy()
    estimate = FactorEstimate(
        deaths=cells["deaths"].sum(),
        pivot=shares @ ages,
        ages=(int(ages.min()), int(ages.max())),
        factor_error=error / factor,
    )
    intercept, slope, slope_error = _relational(cells, weight) or (None, None, None)
    basis = Basis(factor=factor, estimate=estimate)
    if own is not None:
        factor *= own.factor
        basis = own.replace(factor=factor)
    elif (
        slope is not None and slope_error and trust == 1 and abs(slope - 1) > _SLOPE_Z * slope_error
    ):
        basis = _tilted(basis, cells, shares, slope, slope_error)
    return ExperienceAnalysis(
        sex=sex,
        actual=actual,
        expected=expected,
        ratio=ratio,
        credibility=trust,
        factor=factor,
        intercept=intercept,
        slope=slope,
        slope_error=slope_error,
        basis=basis,
        ratios=ratios,
        notes=tuple(notes),
    )


def _relational(cells: pd.DataFrame, weight: Weight) -> tuple[float, float, float] | None:
    """Fit log m = a + b·log m(national), and return a, b and b's error, which grows with the amounts' spread."""
    from statsmodels.genmod.families import Poisson
    from statsmodels.genmod.generalized_linear_model import GLM

    deaths, exposure, squares = _COLUMNS[weight]
    names = list(dict.fromkeys((deaths, exposure, squares)))
    sums = cells.groupby(["age", "year", "rate"])[names].sum().reset_index()
    sums = sums[(sums[exposure] > 0) & (sums["rate"] > 0)]
    if sums["age"][sums[deaths] > 0].nunique() < 5:
        return None
    size = (sums[squares] @ sums["rate"]) / (sums[exposure] @ sums["rate"])
    design = np.column_stack([np.ones(len(sums)), np.log(sums["rate"])])
    lives = sums[exposure].to_numpy() / size
    fit = GLM(sums[deaths].to_numpy() / size, design, Poisson(), exposure=lives).fit()
    return float(fit.params[0]), float(fit.params[1]), float(fit.bse[1])


def _tilted(
    basis: Basis, cells: pd.DataFrame, shares: FloatArray, slope: float, error: float
) -> Basis:
    """Return the basis with the slope on log rates as one on age, and a factor at which deaths still add up."""
    assert basis.estimate is not None
    centred = basis.estimate.from_pivot(cells["age"].to_numpy())
    logs = np.log(np.where(cells["rate"] > 0, cells["rate"], 1))
    per_age = (shares * centred) @ logs / (shares @ centred**2)
    estimate = basis.estimate.replace(tilt=(slope - 1) * per_age, tilt_error=error * abs(per_age))
    factor = basis.factor / (shares @ np.exp(estimate.tilt * centred))
    return Basis(factor=factor, estimate=estimate)


def _ratios(cells: pd.DataFrame, has_amounts: bool) -> Iterator[dict[str, Any]]:
    """Yield each group's ratio with Poisson's exact 95% interval; by amounts, that of an equally precise count."""
    lows = cells["age"] // 5 * 5
    breakdowns = {"all": pd.Series("all", cells.index), "age": lows, "year": cells["year"]}
    chosen = [name for name in cells.columns if name.startswith("by ")]
    breakdowns |= {name.removeprefix("by "): cells[name] for name in chosen}
    for weight in list(_COLUMNS)[: 2 if has_amounts else 1]:
        for by, labels in breakdowns.items():
            for label, part in cells.groupby(labels):
                actual, expected, variance = _sums(part, weight)
                if expected > 0:
                    count = actual * expected / variance
                    per_death = variance / expected**2
                    yield {
                        "weight": weight,
                        "by": by,
                        "group": f"{label}–{part['age'].max()}" if labels is lows else str(label),
                        "actual": actual,
                        "expected": expected,
                        "ratio": actual / expected,
                        "q025": per_death * special.gammaincinv(count, 0.025) if count else 0.0,
                        "q975": per_death * special.gammaincinv(count + 1, 0.975),
                    }


def _judge_ratio(
    experience: Experience,
    sex: Sex,
    ratios: pd.DataFrame,
    weight: Weight,
    factor: float,
    own: Basis | None,
) -> list[str]:
    """Return any doubts. A ratio that no group of lives can have raises `InputError`."""
    label = experience.account.label
    who = SEX_WORDS[sex]
    overall = ratios[ratios["by"] == "all"].set_index("weight")
    doubts = []
    for weighing in dict.fromkeys(("lives", weight)):
        ratio, low, high = overall.loc[weighing, ["ratio", "q025", "q975"]].to_numpy(dtype=float)
        finding = f"{label}: by {weighing}, the deaths of {who} are {ratio:,.1%} of those expected"
        if high < _POSSIBLE[0] or low > _POSSIBLE[1]:
            raise InputError(f"{finding}, which cannot be. {_likely_cause(experience, ratio)}")
        if high < _USUAL[0] or low > _USUAL[1]:
            doubts.append(f"{finding}, which is unusual. {_likely_cause(experience, ratio)}")
    years = ratios[(ratios["by"] == "year") & (ratios["weight"] == "lives")]
    usual = overall["ratio"]["lives"]
    odd = years[(years["q975"] * _YEARS_APART < usual) | (years["q025"] > usual * _YEARS_APART)]
    if len(odd):
        doubts.append(
            f"{label}: the deaths of {who} in {', '.join(odd['group'])} are far from those of the other "
            "years. If the file's deaths cover only some years, give the start and the end"
        )
    if not low <= factor <= high:
        share = f"{factor:.1%}" if own is None else f"{factor:.1%} of the basis"
        whose = "the nation's" if own is None else "the basis's"
        doubts.append(
            f"{label}: the factor for {who}, {share}, lies outside the 95% interval of their own "
            f"ratio, {low:.0%} to {high:.0%}. With few deaths, credibility draws it towards {whose} "
            f"100%. To price on the ratio itself, set factor = {ratio * (own or Basis()).factor:.2f} in a basis"
        )
    return doubts


def _likely_cause(experience: Experience, ratio: float) -> str:
    if not experience.is_grouped and ratio < 1:
        return "Look for deaths or exits that the file lacks, or marks in a way that was not read"
    if not experience.is_grouped:
        return "Look for living members that the file lacks, and for exits that are dated as deaths"
    unit = "months" if ratio < 1 else "thousands"
    return f"The exposure is read as years lived. If it is in {unit}, call its column 'exposure ({unit})'"
