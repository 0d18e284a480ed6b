"""What a policy file needs, and the options that would most likely supply it."""

from mortstats.data.reading.options import ReadOptions
from mortstats.data.reading.survey import Survey, Wanted, first_of, is_number, mapping
from mortstats.data.reading.table import column_key
from mortstats.data.reading.words import date_readings, parse_sex
from mortstats.pricing.book.products import SPELLINGS
from mortstats.pricing.book.reading.columns import COLUMNS, PENSION

_GUESSES = {
    "birth_date": (r"birth|born|geb|naiss|nasc|nacim", lambda text: date_readings(text, 2099)),
    "sex": ("", parse_sex),
    "product": ("", lambda text: column_key(text) in SPELLINGS),
    "amount": (r"amount|amt|pension|annuit|sum|benefit|rente|cover|betrag|capital", is_number),
    "policy_id": (r"id$|no$|nr$|num|ref|member|polic|contract", bool),
    "age": (
        r"^(age|alter|eta|edad|leeftijd)(now|last|nearest|next|atvaluation)?(birthday)?$",
        is_number,
    ),
}


def _implied(survey: Survey) -> list[str]:
    amount = survey.taken.get("amount")
    return ["product"] if amount and amount.key in PENSION else []


def _advise(survey: Survey, options: ReadOptions) -> list[str]:
    unknown, had, advice = survey.unknown, {*survey.taken, *options.fill}, []
    for ours, (hint, test) in _GUESSES.items():
        aged = ours in ("age", "birth_date") and had & {"age", "birth_date", "entry_age"}
        if ours not in had and not aged and (column := first_of(unknown, hint, test)):
            advice.append(mapping(column, ours))
            unknown.remove(column)
            had.add(ours)
    if "population" not in had:
        advice.append("--fill population=CODE")
    amount = survey.taken.get("amount")
    if "product" not in (*had, *_implied(survey)):
        is_cover = amount is not None and amount.key.startswith(("sum", "face"))
        advice.append('--fill "product=term assurance"' if is_cover else "--fill product=annuity")
    return advice


BOOK = Wanted(
    what="a book of policies",
    names=COLUMNS,
    needs=[
        ("policy_id",),
        ("population",),
        ("sex",),
        ("age", "birth_date", "entry_age"),
        ("product",),
        ("amount",),
    ],
    advise=_advise,
    implied=_implied,
)
