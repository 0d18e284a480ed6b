"""One table, written in the many ways people save it, reads back as the same numbers."""

import gzip

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from samples import save, workbook

import mortstats as ms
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


@st.composite
def surfaces(draw):
    """Rates by age and year, with their ages, years and whether the last age is open."""
    rng = np.random.default_rng(draw(st.integers(0, 10**6)))
    ages = draw(st.sampled_from([0, 2, 58, 97])) + np.arange(draw(st.integers(2, 5)))
    years = draw(st.integers(1900, 2020)) + np.arange(draw(st.integers(2, 4)))
    return (
        rng.uniform(1e-4, 0.5, (len(ages), len(years))).round(6),
        ages,
        years,
        draw(st.booleans()),
    )


def labels(ages, is_open):
    return [*map(str, ages[:-1]), f"{ages[-1]}+" if is_open else str(ages[-1])]


def as_file(rows, draw):
    form = draw(st.sampled_from([",", ";", "\t", "gzip", "workbook"]))
    if form == "workbook":
        return workbook(Sheet1=rows)
    quote = draw(st.sampled_from(["{}", '"{}"']))
    delimiter = "," if form == "gzip" else form
    text = "".join(delimiter.join(map(quote.format, row)) + "\n" for row in rows).encode()
    return gzip.compress(text) if form == "gzip" else text


def assert_same_surface(folder, content, truth, variable, **options):
    values, ages, years, is_open = truth
    (population,) = ms.read(save(folder, "table", content), **options).values()
    surface = population["male"]
    np.testing.assert_array_equal(getattr(surface, variable), values)
    assert (surface.ages.tolist(), surface.years.tolist()) == (ages.tolist(), years.tolist())
    assert (surface.open_age is not None) == is_open


@settings(max_examples=120)
@given(surfaces(), st.data())
def test_matrix_forms(tmp_path_factory, truth, data):
    (values, ages, years, is_open), draw = truth, data.draw
    order = slice(None, None, draw(st.sampled_from([1, -1])))
    side, top, cells = labels(ages, is_open), list(map(str, years))[order], values[:, order]
    if draw(st.booleans()):
        side, top, cells = top, side, cells.T
    if draw(st.booleans()):
        top = [f"X{label}".replace("+", ".") for label in top]
    corner = draw(st.sampled_from(["", "Age", "Year", "x"]))
    rows = [
        [corner, *top],
        *([label, *row] for label, row in zip(side, cells.tolist(), strict=True)),
    ]
    content = as_file(draw(st.sampled_from([[], [["Our copy"]]])) + rows, draw)
    options = {"population": "X", "sex": "male", "kind": "rates", "decimal": "point"}
    assert_same_surface(tmp_path_factory.mktemp("m"), content, truth, "m", **options)


@settings(max_examples=25)
@given(surfaces(), st.data())
def test_sheet_per_year_forms(tmp_path_factory, truth, data):
    (values, ages, years, is_open), draw = truth, data.draw
    men_first, repeats_age = draw(st.booleans()), draw(st.booleans())
    sheets = {}
    for year, column in zip(years, values.T.tolist(), strict=True):
        blocks = [("Males", column), ("Females", [value / 2 for value in column])]
        (left, first), (right, second) = blocks if men_first else blocks[::-1]
        lines = list(zip(labels(ages, is_open), first, second, strict=True))
        if repeats_age:
            rows = [[left, "", "", right], ["age", "qx", "", "age", "qx"]]
            rows += [[age, one, None, age, other] for age, one, other in lines]
        else:
            rows = [["Age", left, "", right], ["x", "qx", "lx", "qx"]]
            rows += [[age, one, 1000, other] for age, one, other in lines]
        sheets[draw(st.sampled_from([f"{year}", f"{year - 1}-{year + 1}"]))] = rows
    assert_same_surface(tmp_path_factory.mktemp("s"), workbook(**sheets), truth, "q")


@given(surfaces(), st.data())
def test_eurostat_forms(tmp_path_factory, truth, data):
    (values, ages, years, is_open), draw = truth, data.draw
    codes = [f"Y{age}" if age else "Y_LT1" for age in ages]
    codes[-1] = draw(st.sampled_from(["Y_OPEN", f"Y_GE{ages[-1]}"])) if is_open else codes[-1]
    flag, order = draw(st.sampled_from([" ", " p", " be"])), draw(st.sampled_from([1, -1]))
    lines = [
        "\t".join([f"A,{indicator},M,{code},XX", *(f"{value}{flag}" for value in row[::order])])
        for indicator, cells in (("DEATHRATE", values), ("LIFEXP", values + 20))
        for code, row in zip(codes, cells.tolist(), strict=True)
    ]
    header = "\t".join(
        ["freq,indic_de,sex,age,geo\\TIME_PERIOD", *(f"{year} " for year in years[::order])]
    )
    text = "\n".join([header, *draw(st.permutations(lines))]) + "\n"
    assert_same_surface(tmp_path_factory.mktemp("e"), text, truth, "m")


@given(surfaces(), st.booleans(), st.booleans(), st.sampled_from(["utf-8-sig", "utf-16"]))
def test_xtbml_forms(tmp_path_factory, truth, by_year, swapped_names, encoding):
    values, ages, years, _ = truth
    outer, inner, cells = (years, ages, values.T) if by_year else (ages, years, values)
    names = ["Age", "Year"][:: -1 if by_year != swapped_names else 1]
    text = "<XTbML><TableName>Synthetic, Male</TableName><Table>"
    text += "".join(f"<AxisDef><AxisName>{name}</AxisName></AxisDef>" for name in names)
    for place, row in zip(outer, cells.tolist(), strict=True):
        entries = "".join(f'<Y t="{at}">{value}</Y>' for at, value in zip(inner, row, strict=True))
        text += f'<Axis t="{place}"><Axis>{entries}</Axis></Axis>\n'
    content = f"{text}</Table></XTbML>".encode(encoding)
    assert_same_surface(tmp_path_factory.mktemp("x"), content, (values, ages, years, False), "q")
