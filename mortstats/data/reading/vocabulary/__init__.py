"""Our names for columns. The readers, `--column`, `--fill`, the advice and the manual all use these."""

from mortstats.data.reading.vocabulary.basis import BASIS
from mortstats.data.reading.vocabulary.book import BOOK
from mortstats.data.reading.vocabulary.curve import CURVE
from mortstats.data.reading.vocabulary.experience import EXPERIENCE
from mortstats.data.reading.vocabulary.field import Vocabulary
from mortstats.data.reading.vocabulary.mortality import MORTALITY

__all__ = ["BASIS", "BOOK", "CURVE", "EXPERIENCE", "MORTALITY"]

VOCABULARIES: dict[str, Vocabulary] = {
    "mortality": MORTALITY,
    "basis": BASIS,
    "curve": CURVE,
    "book": BOOK,
    "experience": EXPERIENCE,
}
_FIELDS = [field for vocabulary in VOCABULARIES.values() for field in vocabulary.values()]
NAMES = frozenset(field.name for field in _FIELDS)
FILLABLE = frozenset(field.name for field in _FIELDS if field.fillable)
SYNONYMS = {"qx": "q", "mx": "m", "rate": "m"}
"""Other names that `--column` takes, where a kind of file has no column so called."""


def plain_name(name: str) -> str:
    """Return one of our names as the vocabulary spells it, without any unit in brackets."""
    return "_".join(name.partition("(")[0].casefold().replace("-", " ").split())


def knows(vocabulary: Vocabulary, name: str) -> bool:
    """Say whether `name`, as given to `--column`, is a column of this kind of file."""
    plain = plain_name(name)
    return plain in vocabulary or SYNONYMS.get(plain) in vocabulary
