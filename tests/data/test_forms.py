"""One table, written in the many ways people save it, reads back as the same numbers."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from samples import workbook

from mortstats.data.assembly.assemble import assemble
from mortstats.data.layouts.registry import parse_file
from mortstats.data.reading.options import ReadOptions

AGES, YEARS = (108, 109, 110), (2000, 2001)
TITLE = "Österreich, Exposure to risk (period 1x1), Last modified: 30 Mär 2021"


@st.composite
def tables(draw):
    rng = np.random.default_rng(draw(st.integers(0, 10**6)))
    values = np.round(10 ** rng.uniform(-1, 7, (3, len(AGES), len(YEARS))), 2)
    values[rng.random(values.shape) < 0.15] = np.nan
    values[1, 0, 0], values[2, 0, 0] = 0, 12.25
    return values


def rows_of(values, draw, spell):
    case = draw(st.sampled_from([str, str.upper, str.lower]))
    order = draw(st.permutations(range(5)))
    top = draw(st.sampled_from(["110", "110+"]))
    rows = [[case(name) for name in ("Year", "Age", "Female", "Male", "Total")]]
    rows += [
        [year, top if age == 110 else age, *map(spell, values[:, i, j])]
        for j, year in enumerate(YEARS)
        for i, age in enumerate(AGES)
    ]
    rows = [[row[i] for i in order] for row in rows]
    if draw(st.booleans()):
        rows.insert(3, [""] * 5)
    return draw(st.sampled_from([[], [[TITLE]], [["Our copy"], [""], [TITLE], [""]]])) + rows


def assert_reads_back(content, values):
    population = assemble(parse_file("t", content, ReadOptions(population="X", kind="exposures")))
    exposures = [surface.exposure for surface in population.period.values()]
    np.testing.assert_array_equal(exposures, values)
    assert population["male"].open_age == 110


@settings(max_examples=250)
@given(tables(), st.data())
def test_text_forms(values, data):
    draw = data.draw
    delimiter = draw(st.sampled_from([",", ";", "\t", "   "]))
    mark = "." if delimiter == "," else draw(st.sampled_from(".,"))
    spacers = [] if delimiter == "   " else [" ", "\xa0"]
    thousands = draw(st.sampled_from(["", "'", "," if mark == "." else ".", *spacers]))
    missing = draw(st.sampled_from([".", "NA"] if delimiter == "   " else [".", "NA", ""]))
    quote_all = draw(st.booleans())

    def spell(value):
        marks = str.maketrans({",": thousands, ".": mark})
        return missing if np.isnan(value) else f"{value:,.2f}".translate(marks)

    def field(cell):
        return f'"{cell}"' if (quote_all and cell != "") or delimiter in str(cell) else str(cell)

    end = draw(st.sampled_from(["\n", "\r\n", "\r"]))
    text = end.join(delimiter.join(map(field, row)) for row in rows_of(values, draw, spell))
    encoding = draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]))
    assert_reads_back((text + draw(st.sampled_from(["", end, end * 3]))).encode(encoding), values)


@settings(max_examples=15)
@given(tables(), st.data())
def test_workbook_forms(values, data):
    rows = rows_of(values, data.draw, lambda value: None if np.isnan(value) else value)
    assert_reads_back(workbook(Notes=[["Read me"]], Data=rows, Sums=[["Age", 1]]), values)
