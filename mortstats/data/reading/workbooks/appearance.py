"""What a sheet shows beyond its stored values: errors, merged cells, and numbers in their formats."""

import operator
import re
from dataclasses import dataclass, field
from decimal import Decimal
from functools import lru_cache

from mortstats.data.reading import broken_cells

_TOKEN = re.compile(
    r'"(?P<quoted>[^"]*)"|\\(?P<escaped>.)|(?P<padding>[_*].)|\[(?P<bracket>[^\]]*)\]'
    r"|(?P<digit>General|E[+-]|[0#?@])|(?P<other>.)",
    re.IGNORECASE | re.DOTALL,
)
_CONDITION = re.compile(r"(<=|>=|<>|<|>|=)\s*(-?\d+\.?\d*)")
_COMPARISONS = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "=": operator.eq,
    "<>": operator.ne,
}
_SIGNS = " ()-−\xa0"
"""Literals that only mark a negative number, whose sign is kept anyway."""

Position = tuple[int, int]
"""Row and column, counted from zero."""


@dataclass(frozen=True)
class Style:
    """The number is shown times ten to the `power`, between `before` and `after`."""

    before: str = ""
    after: str = ""
    power: int = 0
    width: int = 0
    """Whole numbers are padded with zeros to this many digits, as policy numbers often are."""
    in_place_of_digits: str | None = None

    def show(self, value: float) -> str:
        if self.in_place_of_digits is not None:
            return self.in_place_of_digits if value else "0"
        digits = plain_number(value)
        if self.power:
            digits = format(Decimal(digits).scaleb(self.power), "f")
        return f"{self.before}{digits.zfill(self.width)}{self.after}"


@dataclass(frozen=True)
class NumberFormat:
    """The first style whose condition holds applies; `otherwise` if none does."""

    cases: tuple[tuple[str, float, Style], ...]
    otherwise: Style

    @property
    def is_plain(self) -> bool:
        """Whether it changes no more than the rounding and grouping of digits."""
        return all(style == Style() for _, _, style in self.cases) and self.otherwise == Style()

    def show(self, value: float) -> str:
        for comparison, limit, style in self.cases:
            if _COMPARISONS[comparison](value, limit):
                return style.show(value)
        return self.otherwise.show(value)


def plain_number(value: float) -> str:
    return str(int(value)) if float(value).is_integer() else repr(value)


@lru_cache(maxsize=1000)
def parse_format(code: str) -> NumberFormat:
    """Parse a format. Its sections, split by `;`, are for positive, negative and zero values, unless they say."""
    sections: list[list[re.Match[str]]] = [[]]
    for token in _TOKEN.finditer(code or "General"):
        if token["other"] == ";":
            sections.append([])
        else:
            sections[-1].append(token)
    *leading, last = sections[:3]
    usual = [(">=", 0.0)] if len(leading) == 1 else [(">", 0.0), ("<", 0.0)]
    cases = [
        (*(_condition(section) or default), _style(section))
        for section, default in zip(leading, usual, strict=False)
    ]
    if stated := _condition(last):
        return NumberFormat((*cases, (*stated, _style(last))), Style())
    if len(leading) == 2 and not any(map(_condition, leading)):
        return NumberFormat(tuple(cases), Style())
    return NumberFormat(tuple(cases), _style(last))


def _condition(section: list[re.Match[str]]) -> tuple[str, float] | None:
    for token in section:
        if token["bracket"] and (condition := _CONDITION.fullmatch(token["bracket"])):
            return condition[1], float(condition[2])
    return None


def _literal(token: re.Match[str]) -> str:
    if (bracket := token["bracket"]) is not None:
        # [$€-407] is a currency and a locale; other brackets hold colours and conditions.
        return bracket[1:].partition("-")[0] if bracket.startswith("$") else ""
    if token["other"] in (".", ","):
        return ""
    return token["quoted"] or token["escaped"] or token["other"] or ""


def _style(section: list[re.Match[str]]) -> Style:
    digits = [position for position, token in enumerate(section) if token["digit"]]
    if not digits:
        text = "".join(map(_literal, section)).strip(_SIGNS)
        return Style(in_place_of_digits=text or broken_cells.HIDDEN_BY_FORMAT)
    first = digits[0]
    last = digits[-1] + 1
    before, between, after = (
        "".join(map(_literal, part))
        for part in (section[:first], section[first:last], section[last:])
    )
    pattern = "".join(token["digit"] or token["other"] or "" for token in section)
    # Each comma that ends the digits divides by a thousand, and each bare % multiplies by 100.
    thousands = sum(map(len, re.findall(r"[0#?](,+)(?![0#?,])", pattern)))
    names_its_scale = re.match(r"\s*[kmb]|\s*thousand", after, re.IGNORECASE)
    if (thousands and not names_its_scale) or "." in between or "," in between:
        return Style(in_place_of_digits=broken_cells.SCALED_BY_FORMAT)
    return Style(
        before=before.strip(_SIGNS + "+"),
        after=after.strip(_SIGNS),
        power=2 * pattern.count("%") - 3 * thousands,
        width=len(pattern) if re.fullmatch("00+", pattern) else 0,
    )


@dataclass
class Appearance:
    formats: dict[Position, NumberFormat] = field(default_factory=dict)
    """Of the cells whose format is not plain."""
    broken: dict[Position, str] = field(default_factory=dict)
    """Errors and formulas without a value, as the texts of `broken_cells`."""
    merged: list[tuple[Position, Position]] = field(default_factory=list)
    """The first and the last cell of each range."""
    hidden_rows: set[int] = field(default_factory=set)
