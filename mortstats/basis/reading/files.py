"""One way in to the figures of a table or scale, whatever the file's format."""

from dataclasses import dataclass
from pathlib import Path

from mortstats.basis.reading.choices import Wanted
from mortstats.basis.reading.grids import FileFigures
from mortstats.basis.reading.plain_files import plain_figures
from mortstats.basis.reading.xtbml_files import document_in, xtbml_figures
from mortstats.data.reading.account import Account
from mortstats.data.surface import Sex
from mortstats.wording import SEX_WORDS


@dataclass(frozen=True)
class FileRead:
    """The account of one file of a basis, and any sex that the file says its figures are of."""

    account: Account
    sex: Sex | None

    def used_for(self, sex: Sex | None) -> "FileRead":
        """Return the record, with a doubt if the figures are of another sex."""
        if sex is None or self.sex is None or self.sex in (sex, "total"):
            return self
        doubt = (
            f"{self.account.label}: the figures are said to be of {SEX_WORDS[self.sex]}, "
            f"but are used for {SEX_WORDS[sex]}"
        )
        return FileRead(self.account.adding(doubts=[doubt]), self.sex)


def figures_in(path: Path, wanted: Wanted) -> FileFigures:
    document = document_in(path)
    if document is None:
        return plain_figures(path, wanted)
    return xtbml_figures(path.name, document, wanted)
