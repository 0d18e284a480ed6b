"""The columns of a standard table, or of a scale of improvements."""

from mortstats.data.reading.vocabulary import common
from mortstats.data.reading.vocabulary.field import by_name
from mortstats.data.reading.vocabulary.mortality import MORTALITY

BASIS = by_name(
    common.AGE,
    common.YEAR,
    common.SEX,
    common.Q,
    *(MORTALITY[name] for name in ("m", "female", "male", "total")),
)
