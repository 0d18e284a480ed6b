"""What one kind of file needs, and what to tell a user whose file lacks it."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass

from mortstats.data.reading.description import FileKind
from mortstats.data.reading.mapping import mapping_option, option
from mortstats.data.reading.options import ReadOptions
from mortstats.data.reading.survey import Survey, SurveyedColumn
from mortstats.data.reading.table import HeaderTest
from mortstats.data.reading.vocabulary import Vocabulary
from mortstats.wording import listing

Needs = Sequence[tuple[str, ...]]
"""Each is met by any one of its names."""
Advice = dict[str, str]
"""By our name for a column, the option that would supply it."""

TRY = "\n  Try: "
"""Starts the last line of a refusal, if some options would supply all that is missing."""
_COLUMNS_SHOWN = 20
_PLACEHOLDERS = {"population": "CODE", "sex": "SEX", "product": "PRODUCT", "year": "YEAR"}


@dataclass(frozen=True)
class Reader:
    """One kind of file, as the front of the reading layer needs to know it.

    The header is the first row that the first of `headers` accepts; failing that, the second; and
    so on. Another sheet that meets `more_of_it` holds more of the same, and is never passed over.
    `advise` can add to the usual advice, and `implied` gives the names that other columns settle.
    `personal` says that the rows are people's. `kinds` are those that a description may give its files.
    """

    what: str
    fields: Vocabulary
    needs: Needs
    headers: Sequence[HeaderTest]
    kinds: tuple[FileKind, ...]
    more_of_it: Needs = ()
    advise: Callable[[Survey, ReadOptions, Advice], Advice] = lambda _, __, usual: usual
    implied: Callable[[Survey], Collection[str]] = lambda _: ()
    personal: bool = False
    sheet_option: str = "--sheet"

    @property
    def is_by_age(self) -> bool:
        """Whether it reads figures by age, as offices and actuaries publish them."""
        return "q" in self.fields

    def unmet(self, survey: Survey, options: ReadOptions) -> Needs:
        fillable = {name for name, field in self.fields.items() if field.fillable}
        had = {*survey.taken, *fillable.intersection(options.fill), *self.implied(survey)}
        return [names for names in self.needs if had.isdisjoint(names)]

    def advice(self, survey: Survey, options: ReadOptions) -> Advice:
        """Map each missing column that the file surely has, and fill in those that it lacks."""
        advice: Advice = {}
        mapped: list[SurveyedColumn] = []
        for names in self.unmet(survey, options):
            guesses = [(name, one) for name in names if (one := survey.guess(name))]
            unmapped = (guess for guess in guesses if guess[1] not in mapped)
            name, column = next(unmapped, (names[0], None))
            if column is not None:
                mapped.append(column)
                advice[name] = mapping_option(column.header, name)
            elif (
                name in _PLACEHOLDERS and self.fields[name].fillable and not survey.candidates(name)
            ):
                advice[name] = option("--fill", f"{name}={_PLACEHOLDERS[name]}")
        return self.advise(survey, options, advice)

    def refusal(self, survey: Survey, options: ReadOptions) -> str:
        """Say what each column was taken for and what is missing.

        Options are offered only if they supply all that is missing, so they never lead in a circle.
        """
        meanings = {id(column): ours for ours, column in survey.taken.items()}
        named = [column for column in survey.columns if column.header]
        listed = [
            f"{column.header!r:.60} ({meanings.get(id(column), 'not known')})"
            for column in named[:_COLUMNS_SHOWN]
        ]
        more = f", and {len(named) - _COLUMNS_SHOWN} more" if len(named) > _COLUMNS_SHOWN else ""
        lines = [
            f"{survey.label} cannot be read as {self.what}.",
            f"  Its columns: {', '.join(listed)}{more}",
        ]
        unmet = self.unmet(survey, options)
        advice = self.advice(survey, options)
        if unmet:
            lines.append(f"  Missing: {'; '.join(listing(names, 'or') for names in unmet)}")
        left = [names for names in unmet if advice.keys().isdisjoint(names)]
        lines += [f"  {_how_to_supply(survey, names)}" for names in left]
        if advice and not left:
            lines[-1] += TRY + " ".join(advice.values())
        return "\n".join(lines)

    def likeness(self, survey: Survey, options: ReadOptions) -> int:
        """Count the columns that suit this kind of file."""
        advice = self.advice(survey, options).values()
        return len(survey.taken) + sum("--column" in one for one in advice)

    def finds_more(self, survey: Survey) -> bool:
        return bool(self.more_of_it) and all(
            any(name in survey.taken or survey.candidates(name) for name in names)
            for names in self.more_of_it
        )


def _how_to_supply(survey: Survey, names: tuple[str, ...]) -> str:
    meaning = survey.fields[names[0]].meaning
    wanted = f"{names[0]} ({meaning[0].lower()}{meaning[1:]})"
    if headers := [repr(column.header) for column in survey.candidates(names[0])]:
        return f"Only you can say whether {listing(headers, 'or')} is {wanted}. Name it with --column THEIRS={names[0]}"
    return f"No column seems to be {wanted}. Add one, or name it with --column THEIRS={names[0]}"
