"""What a header, a title or a name says of a curve's rates: their kind, and how they compound."""

import re
from typing import Literal

from mortstats.data.reading.words import unaccented

Kind = Literal["zero", "forward", "par", "swap", "factor"]
Compounding = Literal["annual", "semiannual", "quarterly", "monthly", "continuous"]

_RATES = r"(?:rates?|yields?|curves?|coupons?|swaps?|zeros?|spot|forwards?|interest|bonds?|basis)"
_ENDS_PHRASE = rf"(?= {_RATES}\b| ?[^a-z ]| ?$)"
_KINDS: dict[Kind, str] = {
    "zero": r"zeros?|zerocoupon\w*|zerorates?|spots?|spotrates?|zc|bootstrapped|nullkupon\w*"
    r"|kassa\w*|(?:inflation|rpi|cpi|hicp) swaps?",
    "forward": rf"forward{_ENDS_PHRASE}|forwards|forward(?:rates?|curves?)|fwds?|a terme"
    r"|(?:y|yr|years?|m|months?|instantaneous|implied) forward|termin(?:zins|satz)\w*"
    r"|forward(?: [a-z]+){1,2} (?:rates?|curves?|yields?)",
    "par": rf"par{_ENDS_PHRASE}|par(?:yields?|rates?)|pari|(?:yields? to maturity|ytm)"
    r"|redemption yields?|constant maturity|coupon rates?",
    "swap": r"swaps?|swap(?:rates?|curves?|satz\w*|kurve)",
    "factor": r"discount(?:ing)? ?factors?|dfs?|(?:zcb|bond|zero coupon) prices?"
    r"|(?:diskont|abzinsungs)\w*faktor\w*|facteurs? d actualisation",
}
_BARE_WORDS: tuple[Kind, ...] = ("par", "forward")
"""These count by themselves in a name, but not in a sentence."""
_NOT_A_KIND = (
    r"(?:ultimate|last|flat|constant|going|carr\w+|brought|roll\w*|straight|look\w*) forwards?"
    r"|forward (?:looking|guidance)|forward(?: rate)? (?:inter|extra)polation"
    r"|forward rates?(?: [a-z]+){0,3} (?:constant|flat)"
    r"|(?:(?:inter|extra)polat|converg)(?:ion|ence|\w+ (?:with|by|on|at|to|using|in|beyond|after))\b[^,;]*"
    r"|(?:at|to|below|above|net) zero(?! (?:coupon|rate|curve))|zero (?:floor|lower|spread)"
    r"|par (?:fund|business|book|polic\w+|an|annee|defaut)|(?:longevity|mortality) swaps?"
)
"""Phrases in which the name of a kind means something else."""
_DENIED = r"(?:not|no|non|without|rather than|instead of)(?: a)? [a-z]+(?: n?or [a-z]+)?"
_MADE_FROM = re.compile(
    r"\b(?P<verb>(?:derived|stripped|converted|calculated|computed|built|constructed|implied"
    r"|calibrated|fitted) )?(?:from|by|to|using|(?P<based>based on))\b[^,;()]*"
)

_HOW_OFTEN: dict[str, str] = {
    "continuous": r"continuous(?:ly)?|cont|cts",
    "semiannual": r"(?:semi|half|bi) ?(?:annual(?:ly)?|yearly)|twice (?:a year|yearly)|semi",
    "quarterly": r"quarterly",
    "monthly": r"monthly",
    "annual": r"annual(?:ly)?|yearly|once a year",
    "other": r"daily|weekly|simple",
}
_COMPOUNDED = r"(?:compound\w*|comp|convertible)"
_BY_ITSELF = {
    "continuous": rf"continuous(?:ly)?{_ENDS_PHRASE}|forces? of interest|nacc|stetig\w*"
    r"|(?:en|taux|temps) continus?",
    "semiannual": rf"semi ?annual(?:ly)?(?! (?:coupon|swap)){_ENDS_PHRASE}|bond equivalent|nacs",
    "quarterly": r"nacq",
    "monthly": r"nacm",
    "annual": r"(?:annual|yearly) effective|effective (?:annual|yearly)|naca",
    "other": r"simple (?:interest|rates?)",
}
"""Phrases that need no word for compounding beside them. `Monthly rates` is not one."""
_IN_A_NAME = {"continuous": r"continuous(?:ly)?|cc|cts", "semiannual": r"semi ?annual(?:ly)?"}
_FILLERS = (
    r"rates?|yields?|interest|coupon|curve|one|years?|yr|y|1|nominal|real|annual|instantaneous"
    rf"|percent|pct|bps?|in|p a|{_COMPOUNDED}"
)
_OTHER_FORWARD = (
    r"instantaneous|inst|overnight|(?:monthly|quarterly|daily) (?:forward|fwd)|(?:forward|fwd) start\w*"
    r"|(?:(?!1 )\d\d?|two|three|five|ten) (?:y|yr|years?) (?:forward|fwd)s?"
    r"|(?:forward|fwd)s?(?: rates?)?\W+(?!1 )\d\d? (?:y|yr)"
    r"|(?:(?!12 )\d\d?|one|three|six) (?:m|months?)|y \d+ y|euribor|libor|(?:start|beginn)ing"
)


def kinds_in(text: str, *, is_name: bool = False) -> set[Kind]:
    """Return the kinds of rate that `text` says a curve holds.

    In a header or another name, a word counts whatever follows it, as in `par_gbp`.
    """
    plain = _without(f"{_NOT_A_KIND}|{_DENIED}", plain_words(text))
    for clause in _MADE_FROM.finditer(plain):
        # `Zero rates from swaps` are zero rates, but `Data from the par curve` are par yields.
        is_source = clause["verb"] or clause["based"] or _kinds(plain[: clause.start()], is_name)
        if is_source and not clause[0].startswith("to "):
            plain = plain.replace(clause[0], " " * len(clause[0]))
    return _kinds(plain, is_name)


def _kinds(plain: str, is_name: bool) -> set[Kind]:
    plain = re.sub(r"zero coupon(?! price)", "zero", plain)
    kinds = {kind for kind, pattern in _KINDS.items() if _has(pattern, plain)}
    kinds |= {kind for kind in _BARE_WORDS if is_name and _has(kind, plain)}
    # `Swap` names only the market, where another word gives the kind.
    return kinds - {"swap"} or kinds


def compoundings_in(text: str, *, is_name: bool = False) -> set[str]:
    """Return each `Compounding` that `text` gives a curve, and `other` for any that is not one."""
    plain = _without(rf"{_DENIED}|from (?:semi )?[a-z]+", plain_words(text))
    found = set()
    for compounding, often in _HOW_OFTEN.items():
        patterns = [
            rf"(?:{often})\W+{_COMPOUNDED}",
            rf"{_COMPOUNDED}(?: (?:is|frequency|convention|basis))?\W+(?:{often})",
            _BY_ITSELF[compounding],
        ]
        if is_name and compounding in _IN_A_NAME:
            patterns.append(_IN_A_NAME[compounding])
        if _has(pattern := "|".join(patterns), plain):
            found.add(compounding)
            # What is semi-annual must not count as annual too.
            plain = _without(pattern, plain)
    return found


def compoundings_in_header(header: str) -> set[str]:
    """Return the same for a column's header, where `cont` cannot mean that a table is continued."""
    words = re.sub(r"\bcont\b", "continuous", plain_words(header))
    return compoundings_in(words, is_name=True)


def only_describes_rates(header: str) -> bool:
    """Say whether a header has nothing but a kind of rate or its compounding, as `1y forward` has."""
    plain = plain_words(header)
    if len(plain) > 80 or not (kinds_in(header, is_name=True) or compoundings_in_header(header)):
        return False
    known = [*_KINDS.values(), *_BY_ITSELF.values(), *_HOW_OFTEN.values(), "par|cc", _FILLERS]
    names_rates = kinds_in(header, is_name=True) or _has("rates?|yields?|interest", plain)
    return bool(names_rates) and not re.search(r"\w", _without("|".join(known), plain))


def is_remark(text: str) -> bool:
    """Say whether a line tells something about forward, par or swap rates, and not what the figures are."""
    subject = r"(?:forward|fwd|par|swap)s?(?: (?:rates?|yields?|curves?))?"
    verb = r"are|is|was|were|can|may|will|ha(?:s|ve)|converges?|beyond|after|(?:are )?used"
    return _has(rf"{subject} (?:{verb})(?! (?:shown|given|listed|tabulated))", plain_words(text))


def names_other_forwards(text: str) -> bool:
    """Say whether forward rates so described are for another span than the year to each maturity."""
    return _has(_OTHER_FORWARD, plain_words(text))


def names_volatility_adjustment(text: str) -> bool:
    return _has(r"(?:with|incl\w*|plus|mit) (?:the )?(?:va|volatility adj\w*)", plain_words(text))


def plain_words(text: str) -> str:
    """Return `text` in lower case without accents, with `Fwd1Y_EUR` as `fwd 1 y eur`."""
    parted = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=\d)(?=[^\W\d])|(?<=[^\W\d])(?=\d)", " ", text[:1000])
    return " ".join(re.sub(r"[-_'’‐–.]", " ", unaccented(parted).casefold()).split())


def _has(pattern: str, plain: str) -> bool:
    return re.search(rf"\b(?:{pattern})\b", plain) is not None


def _without(pattern: str, plain: str) -> str:
    return re.sub(rf"\b(?:{pattern})\b", ",", plain)
