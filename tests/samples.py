"""Small synthetic files for the tests of reading."""

import io
import zipfile

import numpy as np
import openpyxl

STAMP = "\tLast modified: 30 Mar 2021;  Methods Protocol: v6 (2017)"


def rate(year, age, sex=0):
    return round(1e-4 * (1 + sex / 4) * np.exp(0.08 * age - 0.01 * (year - 2000)), 6)


def hmd_text(
    what="Death rates (period 1x1)", name="Austria", years=(2000, 2001), stamp=STAMP, value=rate
):
    rows = [
        f"  {year} {age:>11}{'+' if age == 110 else ' '}"
        + "".join(f"{value(year, age, sex):16.6f}" for sex in range(3))
        for year in years
        for age in range(111)
    ]
    header = "  Year          Age             Female            Male           Total"
    return f"{name}, {what}, {stamp}\n\n{header}\n" + "\n".join(rows) + "\n"


def zipped(files):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    buffer = io.BytesIO()
    book.save(buffer)
    return buffer.getvalue()


def save(folder, name, content):
    path = folder / name
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path
