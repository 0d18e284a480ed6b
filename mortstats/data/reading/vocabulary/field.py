"""What the vocabulary says about one column."""

from dataclasses import dataclass
from typing import Literal

Content = Literal["number", "year", "age", "date", "sex", "text"]


@dataclass(frozen=True)
class Field:
    """A column that a reader knows. Headers are compared by their letters and digits alone.

    `spellings` are the headers that are read without asking, apart from the field's own name.
    `weaker` ones give way to any of those, and `with_unit` ones count only beside a unit or a
    period, as in `spouse %`. `hint` is a pattern for other headers that advice may map to it,
    if their cells hold its `content`.
    """

    name: str
    meaning: str
    content: Content = "number"
    spellings: str = ""
    weaker: str = ""
    with_unit: str = ""
    hint: str | None = None
    fillable: bool = False

    @property
    def keys(self) -> tuple[str, ...]:
        """Return every header that names this column by itself."""
        return (self.name.replace("_", ""), *self.spellings.split(), *self.weaker.split())


Vocabulary = dict[str, Field]


def by_name(*fields: Field) -> Vocabulary:
    return {field.name: field for field in fields}
