"""Write columns.md from the readers' vocabulary: `python docs/columns.py`."""

from pathlib import Path

from mortstats.data.reading.vocabulary import VOCABULARIES

INTRODUCTION = """\
# Column names

These are the columns that mortstats knows in each kind of file. Headers are compared by their letters and
digits alone, so `Date of birth`, `date_of_birth` and `DateOfBirth` are the same. A header may add a unit or a
period, as in `amount (£000)` or `monthly premium`.

For any other header, `--column THEIRS=OURS` says which of the names in the first column it has. Where the last
column says yes, `--fill NAME=VALUE` gives one value to every row of a file that lacks the column.
"""
TITLES = {
    "mortality": "Mortality data",
    "basis": "A table or scale for a basis",
    "curve": "A curve",
    "book": "A book",
    "experience": "Experience",
}


def page() -> str:
    lines = [INTRODUCTION]
    for kind, vocabulary in VOCABULARIES.items():
        lines += [
            f"## {TITLES[kind]}\n",
            "| Name | Means | Also read as it | Can be filled |",
            "|---|---|---|---|",
        ]
        for field in vocabulary.values():
            others = [*field.keys[1:], *(f"{word} with a unit" for word in field.with_unit.split())]
            lines.append(
                f"| `{field.name}` | {field.meaning} | {', '.join(others)} | {'yes' if field.fillable else ''} |"
            )
        lines.append("")
    return "\n".join(lines)


if __name__ == "__main__":
    Path(__file__).with_suffix(".md").write_text(page(), encoding="utf-8")
