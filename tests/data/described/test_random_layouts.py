"""A known table, laid out at random. Its description gives it back, and without one it is never misread."""

import csv
import io
import random
from itertools import product

import numpy as np
import pytest
from samples import workbook

import mortstats as ms
from mortstats.pipeline.intake.inspection import inspect_file
from mortstats.pipeline.settings import Settings

AGES = range(60, 72)
YEARS = range(2016, 2020)
SEXES = ("female", "male")
AXES = {"age": AGES, "year": YEARS, "sex": SEXES}
SEX_WORDS = [
    ("Females", "Males"),
    ("weiblich", "männlich"),
    ("F", "M"),
    ("Konur", "Karlar"),
    ("2", "1"),
]
AGE_FORMS = ["{}", "{} years", "{}-Jährige", "Y{}", "âge {}", "{} ára"]
YEAR_FORMS = ["{}", "Year {}", "{}*"]
HEADERS = {
    "age": ["Age", "Alter", "Aldur", ""],
    "year": ["Year", "Année", ""],
    "sex": ["Sex", "Kyn", ""],
}
WORDS = {
    "deaths": ["Deaths", "Gestorbene", "Dánir"],
    "lifetable": ["qx", "Probability of dying", "Dánarlíkur"],
}
NOTES = [
    "Source: an invented office",
    "__________",
    "All figures are synthetic.",
    "1) Revised in 2021",
]


def truth(kind, sex, year, age):
    deaths = 300 + 31 * (age - 60) - 7 * (year - 2016) + 150 * (sex == "male")
    return deaths if kind == "deaths" else deaths / 100_000


class Layout:
    """Random choices, the rows that follow from them, and a description of those."""

    def __init__(self, seed):
        self.rng = rng = random.Random(seed)
        self.kind = rng.choice(list(WORDS))
        self.across = rng.choice(
            [[], ["year"], ["age"], ["sex"], ["sex", "year"], ["year", "sex"], ["sex", "age"]]
        )
        self.down = [axis for axis in rng.sample(list(AXES), 3) if axis not in self.across]
        self.sexes = dict(zip(SEXES, rng.choice(SEX_WORDS), strict=True))
        if "sex" in self.across and self.sexes["male"] == "1":
            self.sexes = {"female": "Konur", "male": "Karlar"}
        self.forms = {"age": rng.choice(AGE_FORMS), "year": rng.choice(YEAR_FORMS)}
        self.is_scaled = self.kind == "lifetable" and rng.random() < 0.4
        self.margin = [""] * rng.choice([0, 0, 1, 2])
        self.delimiter = rng.choice([",", ";", "\t", None])
        self.flag = rng.choice(["", "", " p", "*"])
        self.repeats_keys = rng.random() < 0.7
        word = rng.choice(WORDS[self.kind])
        title = [
            [f"{word}{' per 100,000' * self.is_scaled}"],
            *[["Invented land"], []][: rng.randrange(3)],
        ]
        header = self.header(word)
        body = self.body()
        notes = [[]] * rng.randrange(2) + [[note] for note in rng.sample(NOTES, rng.randrange(4))]
        self.rows = [*title, *([*self.margin, *row] for row in header + body), *notes]
        self.header_rows = [len(title) + row + 1 for row in range(len(header))]
        self.last_row = len(title) + len(header) + len(body)

    def label(self, axis, value):
        return self.sexes[value] if axis == "sex" else self.forms[axis].format(value)

    def cells(self, axes):
        return [dict(zip(axes, values, strict=True)) for values in product(*map(AXES.get, axes))]

    def header(self, word):
        keys = [self.rng.choice(HEADERS[axis]) for axis in self.down]
        if not self.across:
            return [[*keys, self.rng.choice([word, "Value"])]]
        rows = [
            [self.label(axis, cell[axis]) for cell in self.cells(self.across)]
            for axis in self.across
        ]
        if len(rows) > 1 and self.rng.random() < 0.7:
            rows[0] = [
                cell if cell != before else ""
                for before, cell in zip(["", *rows[0]], rows[0], strict=False)
            ]
        if self.rng.random() < 0.3:
            rows.append(["number"] * len(rows[0]))
        return [[*(keys if row is rows[-1] else [""] * len(keys)), *row] for row in rows]

    def figure(self, cell):
        value = truth(self.kind, **cell)
        text = str(round(value * 100_000) if self.is_scaled else value)
        text = text.replace(".", ",") if self.delimiter == ";" else text
        return text + self.flag * (cell["year"] == YEARS[-1])

    def body(self):
        rows = []
        before = {}
        for side in self.cells(self.down):
            keys = [self.label(axis, side[axis]) for axis in self.down]
            if (
                not self.repeats_keys
                and self.down[1:]
                and before.get(self.down[0]) == side[self.down[0]]
            ):
                keys[0] = ""
            rows.append([*keys, *(self.figure(side | top) for top in self.cells(self.across))])
            before = side
        return rows

    def save(self, folder):
        if self.delimiter is None:
            (path := folder / "table.xlsx").write_bytes(workbook(Sheet=self.rows))
            return path
        text = io.StringIO()
        csv.writer(text, delimiter=self.delimiter).writerows(self.rows)
        (path := folder / "table.csv").write_text(text.getvalue(), encoding="utf-8", newline="")
        return path

    def description(self):
        first = len(self.margin) + 1
        columns = {first + index: axis for index, axis in enumerate(self.down)}
        across = next((axis for axis in self.across if axis != "sex"), None)
        if across is None:
            names = SEXES if self.across else ["value"]
            columns |= {first + len(self.down) + index: name for index, name in enumerate(names)}
        return {
            "match": "table.*",
            "kind": self.kind,
            "header": self.header_rows,
            "last_row": self.last_row,
            "columns": columns,
            "across": across,
            "labels": {word: sex for sex, word in self.sexes.items()},
            "fill": {"population": "X"},
        }

    def check(self, database):
        (population,) = database.values()
        assert set(population.period) == set(SEXES)
        for sex, surface in population.period.items():
            assert (list(surface.ages), list(surface.years)) == (list(AGES), list(YEARS))
            known = [[truth(self.kind, sex, year, age) for year in YEARS] for age in AGES]
            np.testing.assert_allclose(
                surface.deaths if self.kind == "deaths" else surface.q, known
            )


SEEDS = range(240)


@pytest.mark.parametrize("first", SEEDS[::60])
def test_a_description_always_gives_the_table_back(first, tmp_path):
    for seed in range(first, first + 60):
        layout = Layout(seed)
        print(seed)
        layout.check(ms.read(layout.save(tmp_path), files=layout.description()))


def test_without_one_it_is_read_right_or_refused(tmp_path):
    read = 0
    for seed in SEEDS:
        layout = Layout(seed)
        print(seed)
        path = layout.save(tmp_path)
        try:
            database = ms.read(path, population="X")
        except ms.InputError:
            continue
        layout.check(database)
        printed = inspect_file(path, Settings(read={"population": "X"})).descriptions
        layout.check(ms.read(path, population="X", files=printed))
        read += 1
    # Over half of the layouts have a word that no rule knows.
    assert read > len(SEEDS) / 4
