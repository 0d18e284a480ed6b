"""Programs written against a release keep working. Each `offered_N.json` is `offered.py`'s record of one."""

import json
from pathlib import Path

import offered
import pytest

# These defaults are now None, which stands for the same value: the fit's own closure, and every model.
NOW_NONE = {("period_table", "closure"), ("cohort_table", "closure"), ("select", "models")}


@pytest.fixture(
    params=sorted(Path(__file__).parent.glob("offered_*.json")), ids=lambda path: path.stem
)
def release(request):
    return json.loads(request.param.read_text())


def breaks(name, released, current):
    """The ways in which a call that worked could now fail, or mean something else."""
    positions = [
        [given for given, kind, _ in form if kind.startswith(("POSITIONAL", "VAR_POSITIONAL"))]
        for form in (released, current)
    ]
    if positions[0] != positions[1][: len(positions[0])]:
        yield "the positions changed"
    now, known = {given: rest for given, *rest in current}, {given for given, *_ in released}
    for given, kind, default in released:
        if given not in now:
            yield f"{given} is gone"
        elif now[given][0] not in (kind, "POSITIONAL_OR_KEYWORD"):
            yield f"{given} is passed in another way"
        elif default not in (now[given][1], offered.REQUIRED) and (name, given) not in NOW_NONE:
            yield f"the default of {given} changed"
    for given, kind, default in current:
        if given not in known and default == offered.REQUIRED and not kind.startswith("VAR"):
            yield f"{given} is new and required"


def test_signatures_accept_every_earlier_call(release):
    current = offered.signatures()
    assert release["signatures"].keys() - current.keys() == set()
    broken = [
        f"{name}: {fault}"
        for name, form in release["signatures"].items()
        if form is not None
        for fault in breaks(name, form, current[name])
    ]
    assert broken == []


@pytest.mark.parametrize(
    "changed",
    [
        lambda b, a=1: 0,
        lambda a: 0,
        lambda a, /, b=1: 0,
        lambda a, b=2: 0,
        lambda a, b: 0,
        lambda a, b=1, *, c: 0,
    ],
)
def test_a_break_is_noticed(changed):
    released = offered.parameters(lambda a, b=1: 0)
    assert list(breaks("f", released, offered.parameters(changed)))
    assert not list(breaks("f", released, offered.parameters(lambda a, b=1, c=2: 0)))


def test_flags_take_what_they_took(release):
    current = offered.flags()
    assert {flag: current.get(flag) for flag in release["flags"]} == release["flags"]
    commands = {flag.split()[0] for flag in release["flags"]}
    added = [flag for flag in current.keys() - release["flags"] if flag.split()[0] in commands]
    assert [flag for flag in added if current[flag][-1]] == [], "new flags must be optional"


def test_columns_keep_their_types_and_places(release):
    current = offered.columns()
    for table, columns in release["columns"].items():
        assert list(current[table].items())[: len(columns)] == list(columns.items()), table
