"""A fit's summary, as text and as HTML."""

import math
from collections.abc import Sequence
from html import escape
from typing import Self

import numpy as np

from mortstats.models.results.terms import Term
from mortstats.reprs import wrapped

_HEADS = ("", "Estimate", "Std. error", "95% interval", "")
_RIGHT_ALIGNED = (1, 2, 3)


class Summary(str):
    """A fit's summary. It is a string, which a notebook shows as a table.

    Attributes
    ----------
    html : str
        The same as a fragment of HTML.

    Examples
    --------
    >>> import mortstats as ms
    >>> men = ms.synthetic_population("SYN_LC")["male"]
    >>> fit = ms.LeeCarter().fit(men, ages=(55, 89), years=(1990, 2019))
    >>> summary = fit.summary()
    >>> summary.splitlines()[0], "<table>" in summary.html
    ('Lee–Carter (lc), real-world', True)
    """

    html: str

    @classmethod
    def of(cls, heading: Sequence[str], terms: Sequence[Term], remarks: Sequence[str]) -> Self:
        """Lay one out. The first line of `heading` is its title."""
        rows = [_cells(term) for term in terms]
        reasons = dict.fromkeys(term.note for term in terms if term.std_error is None)
        remarks = [*(f"{reason}." for reason in reasons if reason), *remarks]
        parts = (wrapped(*heading), _text_table(rows), wrapped(*remarks))
        summary = cls("\n\n".join("\n".join(lines) for lines in parts if lines))
        title, *lines = map(escape, heading)
        top = f"<p><strong>{title}</strong><br>{'<br>'.join(lines)}</p>"
        foot = "".join(f"<p>{escape(remark)}</p>" for remark in remarks)
        summary.html = f"<div>{top}{_html_table(rows) if rows else ''}{foot}</div>"
        return summary

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        return self.html


def _cells(term: Term) -> tuple[str, ...]:
    estimate = float(np.asarray(term.estimate))
    if term.std_error is None:
        return term.name, f"{estimate:.{_decimals(estimate, 4)}f}", "", "", term.meaning
    error = float(np.asarray(term.std_error))
    # Two digits of the error, and as many decimals of the rest.
    decimals = _decimals(error, 2)
    low, high = map(float, term.interval())
    # An error of several times a positive estimate puts the upper end out of sight.
    is_open = term.positive and not high < 1000 * estimate
    interval = "undetermined" if is_open else f"{low:.{decimals}f} to {high:.{decimals}f}"
    return term.name, f"{estimate:.{decimals}f}", f"{error:.{decimals}f}", interval, term.meaning


def _decimals(value: float, digits: int) -> int:
    size = math.floor(math.log10(abs(value))) if value and math.isfinite(value) else digits
    return min(max(digits - 1 - size, 0), 10)


def _shown_columns(rows: Sequence[tuple[str, ...]]) -> list[int]:
    return [column for column in range(len(_HEADS)) if any(row[column] for row in rows)]


def _text_table(rows: Sequence[tuple[str, ...]]) -> list[str]:
    if not rows:
        return []
    table = [_HEADS, *rows]
    widths = {column: max(len(row[column]) for row in table) for column in _shown_columns(rows)}
    return [
        "  ".join(
            row[column].rjust(width) if column in _RIGHT_ALIGNED else row[column].ljust(width)
            for column, width in widths.items()
        ).rstrip()
        for row in table
    ]


def _html_table(rows: Sequence[tuple[str, ...]]) -> str:
    def line(tag: str, row: tuple[str, ...]) -> str:
        cells = (
            f'<{tag} style="text-align: {"right" if column in _RIGHT_ALIGNED else "left"}">'
            f"{escape(row[column])}</{tag}>"
            for column in _shown_columns(rows)
        )
        return f"<tr>{''.join(cells)}</tr>"

    body = "".join(line("td", row) for row in rows)
    return f"<table><thead>{line('th', _HEADS)}</thead><tbody>{body}</tbody></table>"
