"""A workbook is read as a spreadsheet shows it, or refused."""

import datetime as dt
import io
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlsxwriter
import xlwt
from hypothesis import given, settings
from hypothesis import strategies as st
from samples import save, zipped

import mortstats as ms

INPUTS = Path(__file__).with_name("inputs")
HEADER = ["policy_id", "population", "sex", "age", "product", "amount", "term", "escalation"]
POLICY = ["A", "AUT", "M", 65, "annuity", 12000, 10, 0.03]

# Each format, and the factor from the true number to the one that is stored under it.
PLAIN = dict.fromkeys(["General", "0", "0.00", "#,##0.00", "0.00E+00", "# ?/?", "@", "000"], 1)
PLAIN |= {"0.0;[Red](0.0)": 1, '#,##0_);(#,##0);"-"': 1}
RATES = PLAIN | {
    "0%": 1,
    "0.00%": 1,
    "0.0 %;-0.0 %": 1,
    '0.0"%"': 100,
    r"0.0\%": 100,
    '0" bp"': 1e4,
}
YEARS = PLAIN | {'0" years"': 1, '0"Y"': 1, '0" months"': 12}
AMOUNTS = PLAIN | {
    '"£"#,##0': 1,
    "[$£-809]#,##0.00": 1,
    "#,##0.00 [$GBP]": 1,
    '_-"£"* #,##0_-;-"£"* #,##0_-;_-"£"* "-"_-;_-@_-': 1,
    '#,##0.0,"k"': 1,
    '[>=1000000]0.0,,"M";[>=1000]0,"K";0': 1,
}
# These show something that is not the number, so no reading is safe.
MISLEADING = dict.fromkeys(["#,##0,", ";;;", "dd/mm/yyyy", "h:mm", '0" widgets"'], 1)


def as_xlsx(rows):
    book = openpyxl.Workbook()
    for row, cells in enumerate(rows, start=1):
        for column, (value, style) in enumerate(cells, start=1):
            book.active.cell(row, column, value).number_format = style
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


def as_xls(rows):
    book = xlwt.Workbook()
    sheet = book.add_sheet("Sheet")
    for row, cells in enumerate(rows):
        for column, (value, style) in enumerate(cells):
            sheet.write(row, column, value, xlwt.easyxf(num_format_str=style))
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


def general(cells):
    return [(cell, "General") for cell in cells]


def formatted(draw, value, formats):
    style = draw(st.sampled_from(list(formats)))
    return float(f"{value * formats[style]:.12g}"), style


def rate_column(draw, name, values):
    """Under a header with %, a cell without a unit of its own holds per cent."""
    if not draw(st.booleans()):
        return name, [formatted(draw, value, RATES) for value in values]
    formats = RATES | dict.fromkeys(PLAIN, 100)
    return f"{name} (%)", [formatted(draw, value, formats) for value in values]


def with_one_misleading(draw, rows, columns):
    """Sometimes gives one cell a misleading format, and returns its row."""
    if draw(st.integers(0, 4)):
        return None
    row, column = draw(st.integers(0, len(rows) - 1)), draw(st.sampled_from(columns))
    rows[row][column] = rows[row][column][0], draw(st.sampled_from(list(MISLEADING)))
    return row


rates = st.integers(20, 900).map(lambda points: points / 10_000)
writers = st.sampled_from([as_xlsx, as_xls])
marks = st.sampled_from([None, "point", "comma"])


@settings(max_examples=100)
@given(st.lists(rates, min_size=3, max_size=3), writers, marks, st.data())
def test_a_curve_equals_its_csv_twin_or_is_refused(tmp_path_factory, values, write, mark, data):
    folder, maturities = tmp_path_factory.mktemp("curve"), [1.125, 10, 50]
    twin = pd.DataFrame({"maturity": maturities, "rate": values}).to_csv(index=False)
    name, cells = rate_column(data.draw, "Rate", values)
    rows = [[formatted(data.draw, m, YEARS), c] for m, c in zip(maturities, cells, strict=True)]
    misled = with_one_misleading(data.draw, rows, [0, 1])
    path = save(folder, "c.xls", write([general(["Maturity", name]), *rows]))
    if misled is None:
        assert ms.read_curve(path, decimal=mark) == ms.read_curve(save(folder, "c.csv", twin))
    else:
        with pytest.raises(ms.InputError, match=f"row {misled + 2}: "):
            ms.read_curve(path, decimal=mark)


policies = st.tuples(st.integers(20, 99), st.integers(1, 10**9), st.integers(1, 40), rates)


@settings(max_examples=100)
@given(st.lists(policies, min_size=1, max_size=3), writers, marks, st.data())
def test_a_book_equals_its_csv_twin_or_rejects_the_row(tmp_path_factory, terms, write, mark, data):
    folder, draw = tmp_path_factory.mktemp("book"), data.draw
    plain = [
        [f"P{number}", "AUT", "M", age, "annuity", amount / 1000, term, escalation]
        for number, (age, amount, term, escalation) in enumerate(terms)
    ]
    name, escalations = rate_column(draw, "Escalation", [row[7] for row in plain])
    rows = [general(row) for row in plain]
    for cells, row, escalation in zip(rows, plain, escalations, strict=True):
        cells[3], cells[6] = formatted(draw, row[3], YEARS), formatted(draw, row[6], YEARS)
        cells[5], cells[7] = formatted(draw, row[5], AMOUNTS), escalation
    misled = with_one_misleading(draw, rows, [3, 5, 6, 7])
    path = save(folder, "b.xlsx", write([general([*HEADER[:7], name]), *rows]))
    twin = save(folder, "b.csv", pd.DataFrame(plain, columns=HEADER).to_csv(index=False))
    read, expected = ms.read_book(path, decimal=mark).rows, ms.read_book(twin).rows
    sound = np.arange(len(rows)) != misled
    assert ((read.reason == "") == sound).all()
    pd.testing.assert_frame_equal(read[sound], expected[sound], check_exact=True)


def test_a_librarys_zero_for_a_formula_is_no_value(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "b.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, HEADER)
        for row, stored in enumerate([0, 15], start=1):
            sheet.write_row(row, 0, [row, *POLICY[1:]])
            sheet.write_formula(row, 6, "=80-65", None, stored)
        sheet.write_formula(3, 0, "=A1")
    rows = ms.read_book(tmp_path / "b.xlsx").rows
    assert ["no stored value" in reason for reason in rows.reason] == [True, False, True]
    assert rows.term[1] == 15


def test_merged_hidden_and_padded_cells_and_dates_from_1904(tmp_path):
    book = openpyxl.Workbook()
    book.epoch, sheet = openpyxl.utils.datetime.CALENDAR_MAC_1904, book.active
    sheet.append([*HEADER[:3], "born", *HEADER[4:]])
    for number in (1, 2, 3):
        sheet.append([number, "AUT", "M", dt.date(1950, 3, 4), *POLICY[4:]])
    sheet.merge_cells("G2:G3")
    sheet["A4"].number_format = "0000"
    sheet.row_dimensions[4].hidden = True
    book.save(tmp_path / "b.xlsx")
    read = ms.read_book(tmp_path / "b.xlsx")
    assert "term (cell G3) is merged" in read.rows.reason[1] and "1 hidden row" in read.notes[0]
    assert (read.rows.policy_id[2], read.rows.birth_date[2]) == ("0003", pd.Timestamp(1950, 3, 4))


def test_cells_of_a_mortality_table(tmp_path):
    def read(age, q):
        rows = [general(["Year", "Age", "Sex", "qx (%)"]), [(2018, "#,##0"), age, ("m", "@"), q]]
        return ms.read(save(tmp_path, "t.xlsx", as_xlsx(rows)), population="X")["X"]["male"]

    men = read((85, '0"+"'), (0.15, "0.0%"))
    assert (men.open_age, men.q.item()) == (85, 0.15)
    for cell, cause in (("#DIV/0!", "spreadsheet error"), ("=1/8", "no stored value")):
        with pytest.raises(ms.InputError, match=rf"row 2: qx \(%\) \(cell D2\) holds .*{cause}"):
            read((85, "0"), (cell, "0"))


def test_an_error_in_an_old_excel_file(tmp_path):
    book = xlwt.Workbook()
    sheet = book.add_sheet("Book")
    for column, (name, value) in enumerate(zip(HEADER[:6], POLICY, strict=False)):
        sheet.write(0, column, name)
        sheet.write(1, column, value)
    sheet.write(0, 6, "term")
    sheet.row(1).set_cell_error(6, "#REF!")
    book.save(tmp_path / "b.xls")
    assert (
        "(cell G2) holds the spreadsheet error #REF!"
        in ms.read_book(tmp_path / "b.xls").rows.reason[0]
    )


def open_document(rate_cell, declaration=""):
    def cell(shown, attributes='office:value-type="string"'):
        return f"<table:table-cell {attributes}><text:p>{shown}</text:p></table:table-cell>"

    months = cell("6 months", 'office:value-type="float" office:value="6"')
    rows = [cell("Maturity") + cell("Rate (%)"), months + cell(*rate_cell)]
    spaces = " ".join(
        f'xmlns:{name}="urn:{name}"' for name in ("office", "table", "text", "calcext")
    )
    body = "".join(f"<table:table-row>{row}</table:table-row>" for row in rows)
    content = (
        f"{declaration}<office:document-content {spaces}><office:body><office:spreadsheet>"
        f'<table:table table:name="Curve">{body}</table:table>'
        "</office:spreadsheet></office:body></office:document-content>"
    )
    parts = {"mimetype": "application/vnd.oasis.opendocument.spreadsheet", "content.xml": content}
    return zipped(parts | {"META-INF/manifest.xml": "<manifest/>"})


def test_an_open_document(tmp_path):
    per_cent = ("2%", 'office:value-type="percentage" office:value="0.021"')
    read = ms.read_curve(save(tmp_path, "c.ods", open_document(per_cent)))
    assert read == ms.ZeroCurve(maturities=[0.5], rates=[0.021])
    error = ("#N/A", 'office:value-type="float" office:value="0" calcext:value-type="error"')
    with pytest.raises(ms.InputError, match=r"cell B2\) holds the spreadsheet error #N/A"):
        ms.read_curve(save(tmp_path, "c.ods", open_document(error)))
    with pytest.raises(ms.InputError, match="document type"):
        ms.read_curve(
            save(tmp_path, "c.ods", open_document(per_cent, '<!DOCTYPE d [<!ENTITY e "x">]>'))
        )


def test_a_binary_workbook_is_refused(tmp_path):
    with pytest.raises(ms.InputError, match=r"save it as \.xlsx"):
        ms.read_curve(save(tmp_path, "c.xlsb", zipped({"xl/workbook.bin": ""})))


def test_numbers_in_parquet_ignore_the_decimal_option(tmp_path):
    pd.DataFrame({"maturity": [1.125], "rate": ["2,5%"]}).to_parquet(tmp_path / "c.parquet")
    read = ms.read_curve(tmp_path / "c.parquet", decimal="comma")
    assert read == ms.ZeroCurve(maturities=[1.125], rates=[0.025])


def test_per_cent_cells_under_a_per_cent_header_are_divided_once():
    assert ms.read_curve(INPUTS / "curve_percent_cells.xlsx").rates.tolist() == [0.021, 0.028, 0.03]
    assert ms.read_book(INPUTS / "book_percent_cells.xlsx").rows.escalation.tolist() == [0.03]
