"""A table or scale that is altered as users do gives the clean figures, or a message that says why."""

import re

import numpy as np
from alterations import HARMLESS, altered, check_outcome, continue_on_another_sheet
from hypothesis import given, settings
from hypothesis import strategies as st

import mortstats as ms

AGES = np.arange(55, 121)
Q = (-np.expm1(-2e-5 * 1.1**AGES)).round(6)
FALLS = np.interp(AGES, (60, 110), (0.02, 0.001)).round(5)
UNITS = {"%": 100, "per 1000": 1000, "per mille": 1000}
_KEY = re.compile(r'(\w+) = "([^"]+)"')


def scaled(draft, name, times):
    draft.change(draft.header[1], name, lambda cell: round(cell * times, 9))


def state_a_unit(draft, draw):
    unit = draw(st.sampled_from(list(UNITS)))
    in_title = draw(st.booleans())
    scaled(draft, draft.header[1] if in_title else f"{draft.header[1]} ({unit})", UNITS[unit])
    draft.title += [[f"Our own figures ({unit})"]] if in_title else []


def misstate_the_unit(draft, draw):
    if draw(st.booleans()):
        scaled(draft, draft.header[1], 100)
    else:
        scaled(draft, f"{draft.header[1]} (%)", 1)
    draft.causes.append("unit")


def restate_the_unit(draft, draw):
    draw(st.sampled_from([state_a_unit, misstate_the_unit]))(draft, draw)


def turn_the_sign(draft, draw):
    scaled(draft, draft.header[1], -1)
    draft.causes.append("negative")


def add_the_women(draft, draw):
    name = draft.header[1]
    women = name.replace("qx", "qy") if "qx" in name else f"Female {name}"
    draft.header[1] = name if "qx" in name else f"Male {name}"
    draft.add_column(women, [round(0.6 * row[1], 9) for row in draft.rows])


def add_figures(draft, draw):
    name = draw(st.sampled_from(["ex", "Exposure", "Loading"]))
    draft.add_column(name, [121.5 - row[0] for row in draft.rows])


def add_a_total(draft, draw):
    draft.rows.append([draw(st.sampled_from(["Total", "Average"])), *draft.rows[0][1:]])


def reverse_the_rows(draft, draw):
    draft.rows.reverse()


def add_another_table(draft, draw):
    draft.sheets["Old"] = [list(draft.header), *map(list, draft.rows)]
    draft.causes.append("'Old'")


def with_keys(message):
    """Return a message with its first offer for each key as an option, which the harness follows."""
    offers = dict(reversed(_KEY.findall(message)))
    return message + "".join(f' --{key.replace("_", "-")} "{one}"' for key, one in offers.items())


def check(folder, name, clean, alterations, draw):
    rows = zip(AGES.tolist(), clean.tolist(), strict=True)
    draft = altered(["age", name], list(rows), alterations, draw)
    path = draft.write(folder, draw)
    file = {"table": path, "improvements": "none"} if name == "qx" else {"improvements": path}

    def read(fill=None, **keys):
        try:
            basis = ms.read_basis(**file, sex="male", **keys)
        except ms.InputError as error:
            raise ms.InputError(with_keys(str(error))) from None
        (account,) = basis.accounts
        assert account.rows == account.used + account.passed_over
        figures = basis.table.q if name == "qx" else basis.improvements.rates
        # Only a sheet that was left out by name excuses other figures.
        told = (*account.notes, *account.doubts)
        return figures[:, 0], " ".join(note for note in told if "'More'" in note)

    check_outcome(draft, read, lambda got: got.shape == clean.shape and np.allclose(got, clean))


SAFE = [add_the_women, add_figures, reverse_the_rows, *HARMLESS, add_a_total]
SHEETS = [add_another_table, continue_on_another_sheet]


@settings(max_examples=80)
@given(st.data())
def test_any_alteration_of_a_table(tmp_path_factory, data):
    alterations = [restate_the_unit, *SAFE, *SHEETS]
    check(tmp_path_factory.mktemp("table"), "qx", Q, alterations, data.draw)


@settings(max_examples=80)
@given(st.data())
def test_any_alteration_of_a_scale(tmp_path_factory, data):
    alterations = [restate_the_unit, turn_the_sign, *SAFE, *SHEETS]
    check(tmp_path_factory.mktemp("scale"), "improvement", FALLS, alterations, data.draw)


@given(st.data())
def test_harmless_alterations_need_no_key(tmp_path_factory, data):
    name, clean = data.draw(st.sampled_from([("qx", Q), ("improvement", FALLS)]))
    check(tmp_path_factory.mktemp("either"), name, clean, [state_a_unit, *SAFE], data.draw)
