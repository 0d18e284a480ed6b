"""Valuing a book from Python, one population and sex at a time."""

from collections.abc import Mapping
from typing import cast

import numpy as np
import pandas as pd

from mortstats.arguments import checked
from mortstats.book.assumptions import Assumptions
from mortstats.book.dated_checks import with_dated_reasons
from mortstats.book.group import Group, Laws, value_group
from mortstats.book.inflation import GENERAL, index_named, require_a_curve_each
from mortstats.book.judgement import account_on
from mortstats.book.options import BookOptions
from mortstats.book.reading.files import Book
from mortstats.book.rejections import rejected_figures
from mortstats.book.tables import breakdown, group_tables
from mortstats.book.values.schedules import Economy
from mortstats.data.hmd.countries import matching_code
from mortstats.data.surface import UNNAMED, Sex, Surface
from mortstats.errors import InputError, warn
from mortstats.findings import Findings
from mortstats.models.blend import fits_by_sex, parts_of
from mortstats.models.dated import year_end
from mortstats.models.surface import SurfaceFit
from mortstats.pricing.discounting.curve_dates import curve_doubts
from mortstats.pricing.discounting.curves import Curve, as_curve
from mortstats.records import Date
from mortstats.wording import rejection_sentence

_ROW_COLUMNS = [
    "line",
    "policy_id",
    "age",
    "birth_date",
    "product",
    "amount",
    "term",
    "deferral",
    "escalation",
    "frequency",
    "arrears",
    "reason",
]


@checked
def value_book(
    policies: pd.DataFrame | Book,
    fit: SurfaceFit,
    surface: Surface,
    curve: Curve | float,
    options: BookOptions | None = None,
    *,
    rivals: Mapping[str, SurfaceFit] | None = None,
    seed: int = 0,
    valuation_date: Date | None = None,
    inflation: Curve | float | Mapping[str, Curve | float] | None = None,
    spouse_fits: Mapping[Sex, SurfaceFit] | None = None,
) -> Findings:
    r"""Value the policies of one population and sex, with their risk, capital and hedges.

    The best estimate is the mean over scenarios of mortality, with v the discount factor::

        Σ over policies and dates of (benefit − premium)·v(t)·the chance that it is paid

    Rows of another population or sex are rejected. To value a whole book at once, give `run` a
    ``portfolio``.

    Parameters
    ----------
    policies : Book or DataFrame
        From `read_book`; or its ``rows``.
    fit : SurfaceFit
        The law of the members.
    surface : Surface
        Its data, which name the population and sex.
    curve : Curve or float
        The discounting. A number is a flat yearly rate.
    options : BookOptions, optional
        Scenarios, shocks and hedges.
    rivals : mapping of str to SurfaceFit, optional
        Other laws, by name, to value it under as well.
    seed : int, default 0
        Of the scenarios.
    valuation_date : date or str, optional
        By default, the end of the fit's last year.
    inflation : Curve, float or a mapping of them, optional
        For increases that follow it. A mapping has one for each index, such as "CPI" and "RPI".
    spouse_fits : mapping of str to SurfaceFit, optional
        The law of any other sex among the spouses. A fit of both sexes supplies its own.

    Returns
    -------
    Findings
        ``book_risk``, ``policy_values``, ``rejected_policies``, ``book_cash_flows`` and the book's
        other tables.

    References
    ----------
    Dickson, Hardy and Waters (2020), Actuarial Mathematics for Life Contingent Risks.

    Examples
    --------
    >>> from pathlib import Path
    >>> import mortstats as ms
    >>> men = ms.synthetic_population("SYN_LC")["male"]
    >>> fit = ms.LeeCarter().fit(men, ages=(55, 89), years=(1990, 2019))
    >>> rows = "id,population,sex,age,annual pension,count\n1,SYN_LC,M,70,9000,100\n"
    >>> _ = Path("synthetic.csv").write_text(rows)
    >>> valued = ms.value_book(ms.read_book("synthetic.csv"), fit, men, 0.03)
    >>> figures = valued["book_risk"].set_index("measure")["value"]
    >>> print(f"{figures['best_estimate'] / 1e6:.1f} million")
    12.3 million
    """
    rows = policies.rows if isinstance(policies, Book) else policies
    if absent := [name for name in _ROW_COLUMNS if name not in rows]:
        raise InputError(f"the policies lack {', '.join(absent)}; make them with read_book")
    surface.require_period("a book")
    origin = parts_of(fit)[0][1].origin
    if origin is not None and (origin.population, origin.sex) != (surface.population, surface.sex):
        raise InputError(f"the fit is of {origin.population} {origin.sex}, not of {surface.label}")
    date = valuation_date or year_end(fit.last_year)
    rows = with_dated_reasons(rows if "count" in rows else rows.assign(count=1.0), date)
    rows = _of_surface(rows, surface)
    laws = fits_by_sex(fit, surface.sex) | dict(spouse_fits or {}) | {surface.sex: fit}
    group = Group(
        population=surface.population,
        sex=surface.sex,
        rows=rows,
        laws=cast(Laws, laws),
        rivals={
            name: cast(Laws, fits_by_sex(rival, surface.sex))
            for name, rival in (rivals or {}).items()
        },
    )
    given = inflation if isinstance(inflation, Mapping) else {GENERAL: inflation}
    curves = {index_named(name): as_curve(one) for name, one in given.items() if one is not None}
    require_a_curve_each(rows, curves)
    if options is not None and options.basis_by is not None:
        raise InputError(
            "basis_by is for a run; here, value the rows of each basis with its own fit"
        )
    assumptions = Assumptions(
        date=date,
        economy=Economy(as_curve(curve), curves),
        options=options or BookOptions(),
        seed=seed,
    )
    labels = policies.labels if isinstance(policies, Book) else pd.DataFrame()
    if unread := [name for name in assumptions.options.totals_by if name not in labels]:
        raise InputError(f"totals by {unread[0]!r} need read_book(…, totals_by=[{unread[0]!r}])")
    valued = value_group(group, assumptions)
    cautions = [row.reason for row in valued.status if row.step == "book/caution"]
    if isinstance(policies, Book):
        doubts = account_on(policies.account, rows, date).doubts if policies.account else ()
        warn(dict.fromkeys((*policies.notes, *doubts)))
    warn(cautions)
    for used in (assumptions.economy.rates, *curves.values()):
        warn([*(used.account.doubts if used.account else ()), *curve_doubts(used, date)])
    figures = rejected_figures(valued.rejected["amount"], valued.risk.amount if valued.risk else 0)
    totals = {figure.measure: figure.value for figure in figures}
    if sentence := rejection_sentence(totals | {"rows": len(rows)}):
        warn([f"{sentence} (line {valued.rejected['line'][0]}: {valued.rejected['reason'][0]})"])
    findings = group_tables(valued, assumptions)
    if valued.priced is not None:
        findings.extend(breakdown(pd.DataFrame(valued.priced), labels))
    return findings


def _of_surface(rows: pd.DataFrame, surface: Surface) -> pd.DataFrame:
    """Return the rows with a reason for each sound one that belongs to another population or sex."""
    named = rows["population"][rows["reason"] == ""].unique() if "population" in rows else []
    foreign = np.zeros(len(rows), dtype=bool)
    if len(named) and not (surface.population == UNNAMED and len(named) == 1):
        wanted = {surface.population: surface.population}
        foreign |= ~rows["population"].isin([text for text in named if matching_code(text, wanted)])
    if "sex" in rows:
        foreign |= rows["sex"] != surface.sex
    cause = f"the row is not of {surface.label}, which is the population valued"
    return rows.assign(reason=rows["reason"].mask(foreign & (rows["reason"] == ""), cause))
