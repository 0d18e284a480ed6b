import numpy as np
import openpyxl
import pytest
from samples import hmd_text, save, workbook, zipped

from mortstats.data import read
from mortstats.data.assembly.assemble import assemble
from mortstats.data.layouts.registry import parse_file
from mortstats.data.reading import options as limits
from mortstats.data.reading.options import ReadOptions
from mortstats.errors import InputError

GOOD = hmd_text()
LINES = GOOD.splitlines(keepends=True)
LONG = "year,age,sex,deaths,exposure\n"
WIDE = "Year Age Female Male Total\n"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("<!DOCTYPE html><html>Log in</html>", "web page"),
        ("", "empty"),
        ("".join(LINES[:3]), "no rows"),
        (GOOD[:-25], "line 225: 3 fields .* cut off in mid-row"),
        (GOOD[:-3], "line 225: .* cut off in mid-row"),
        ("".join(LINES[:-40]), "line 185: year 2001 stops after 71 .* mid-year"),
        (GOOD + "2001 5 0.1 0.1 0.1\n", "line 226: a duplicate of line 120"),
        (GOOD.replace("0.000100", "oops", 1), "line 4: Female is 'oops'"),
        (GOOD.replace("0.000100", "inf", 1), "line 4: Female is 'inf'"),
        (GOOD.replace("0.000100", "0,000100", 1), "line 4: .* another decimal mark"),
        (LONG + "2000,60,m,-1,10\n", "line 2: deaths is -1: negative deaths"),
        (LONG + "2000,60,x,1,10\n", "line 2: sex is 'x'"),
        (LONG + "2000,60.5,m,1,10\n", "line 2: age is '60.5'"),
        (LONG + "2000,60,m,1,10,000\n", "line 2: 6 fields"),
        (LONG + '2000,60,"m,1,10\n', "line 2: a stray or unclosed quotation mark"),
        (LONG + "2000,60+,m,1,10\n2000,61,m,1,10\n", "open group"),
        ("year,age,sex,qx\n2000,60,m,12.5\n", "line 2: qx is 12.5: q above 1"),
        ("year,age,sex,qx,q\n2000,60,m,0.1,0.2\n", "mean the same"),
        (WIDE + "2000-2004 1 1 1 1\n", "grouped years.*Mx_1x1"),
        (WIDE + "1924- 1 1 1 1\n", "population counts"),
        ("Year Age Cohort Female Male Total\n2000 0 1999 1 1 1\n", "Lexis"),
        (hmd_text("Population size (1x1)"), "population counts"),
        (workbook(Notes=[["nothing"]]), "no header"),
        (b"PK\x03\x04 broken", "not a readable workbook"),
    ],
    ids=lambda value: value[:30] if len(value) < 60 and isinstance(value, str) else "",
)
def test_refused_with_file_place_and_cause(tmp_path, content, message):
    with pytest.raises(InputError, match=f"^bad.txt.*{message}"):
        read(save(tmp_path, "bad.txt", content))


def test_a_bad_hmd_file_in_a_folder_is_not_passed_over(tmp_path):
    save(tmp_path, "AUT.Mx_1x1.txt", GOOD)
    save(tmp_path, "SWE.Mx_1x1.txt", "")
    with pytest.raises(InputError, match=r"SWE\.Mx_1x1\.txt: the file is empty"):
        read(tmp_path)
    assert list(read(tmp_path, populations=["aut"])) == ["AUT"]
    with pytest.raises(InputError, match="no tables for ITA; the inputs hold AUT, SWE"):
        read(tmp_path, populations=["ITA"])


def test_files_of_one_vintage_must_agree(tmp_path):
    save(tmp_path, "a.txt", GOOD)
    save(tmp_path, "b.txt", GOOD.replace("0.000100", "0.000101", 1))
    with pytest.raises(InputError, match="conflict on m for AUT female, year 2000, age 0"):
        read(tmp_path)


@pytest.mark.parametrize(
    ("limit", "value"),
    [
        ("MAX_TABLE_BYTES", 1000),
        ("MAX_ROWS", 100),
        ("MAX_UNPACKED_BYTES", 1000),
        ("MAX_FILES", 1),
        ("MAX_CELLS", 100),
        ("MAX_ZIP_DEPTH", 1),
    ],
)
def test_limits(tmp_path, monkeypatch, limit, value):
    path = save(tmp_path, "a.zip", zipped({"b.zip": zipped({"Mx_1x1.txt": GOOD})}))
    assert list(read(path)) == ["AUT"]
    monkeypatch.setattr(limits, limit, value)
    with pytest.raises(InputError, match="limit"):
        read(path)


def test_one_far_cell_in_a_workbook_is_refused_before_loading(tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD1048576"] = "Year", 1
    book.save(tmp_path / "far.xlsx")
    with pytest.raises(InputError, match="limit"):
        read(tmp_path / "far.xlsx")


def mutated(content, rng):
    pieces = [
        b",",
        b";",
        b'"',
        b"\n",
        b"\r",
        b"\0",
        b"\xff\xfe",
        b"-",
        b"+",
        b"1e999",
        b" ",
        b"\xe2\x82",
        b"99999999999",
    ]
    content = bytearray(content)
    for _ in range(rng.integers(1, 5)):
        at = rng.integers(len(content) + 1)
        new = (
            pieces[rng.integers(len(pieces))] if rng.random() < 0.7 else rng.bytes(rng.integers(4))
        )
        content[at : at + rng.choice([0, 1, 1, 8, len(content)], p=[0.3, 0.3, 0.2, 0.15, 0.05])] = (
            new
        )
    return bytes(content)


def test_fuzzed_input_parses_or_raises_our_error(tmp_path):
    rng = np.random.default_rng(1)
    experience = LONG + '2000,60,"m",1,10.5\n2000,61,m,2,"1,020.5"\n2001,60,f,0,3\n'
    seeds = [
        "".join(LINES[:7]).encode(),
        experience.encode(),
        experience.replace(",", ";").encode("utf-16"),
        workbook(Data=[LONG.strip().split(","), [2000, 60, "m", 1, 10]]),
    ]
    outcomes = []
    for trial in range(2000):
        try:
            if trial % 10:
                blocks = parse_file("t", mutated(seeds[trial % 4], rng), ReadOptions())
                assemble([block for block in blocks if block.code == blocks[0].code])
            else:
                read(save(tmp_path, "t.zip", mutated(zipped({"a.txt": seeds[0]}), rng)))
            outcomes.append(True)
        except InputError:
            outcomes.append(False)
    assert 50 < sum(outcomes) < 1950
