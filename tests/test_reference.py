"""Every public name is documented, has an example that runs, and is in the manual's reference."""

import dataclasses
import doctest
import inspect
import re
from pathlib import Path

import pytest

import mortstats as ms
from mortstats.docstrings import entries, section
from mortstats.records import Record

DOCS = Path(__file__).parents[1] / "docs"
REFERENCE = "".join(path.read_text("utf-8") for path in sorted(DOCS.glob("reference/*.rst")))
LISTED = re.findall(
    r"^\.\. (?:auto\w+|data):: (\w+)(?:\n   :members: (.+(?:\n      .+)*))?",
    REFERENCE,
    re.MULTILINE,
)
MEMBERS = {name: re.findall(r"\w+", members) for name, members in LISTED}
DEFINED = [name for name in ms.__all__ if callable(getattr(ms, name))]
SHOWN = [*DEFINED, *(f"{name}.{member}" for name in MEMBERS for member in MEMBERS[name])]
CONCRETE = [
    name
    for name in DEFINED
    if inspect.isclass(kind := getattr(ms, name))
    and issubclass(kind, ms.Model | ms.Instrument | ms.Curve)
    and kind not in (ms.Model, ms.SurfaceModel, ms.Instrument, ms.Curve)
]


def public(path):
    name, _, member = path.partition(".")
    return getattr(getattr(ms, name), member) if member else getattr(ms, name)


def described(docstring, *titles):
    names = (name for title in titles for name in entries(docstring, title))
    return {part.strip("* ") for name in names for part in name.split(",")}


def test_the_reference_lists_each_public_name_once():
    assert sorted(name for name, _ in LISTED) == sorted(ms.__all__)


@pytest.mark.parametrize("name", [name for name in DEFINED if inspect.isclass(getattr(ms, name))])
def test_a_class_says_what_it_takes_or_holds_and_the_reference_has_its_methods(name):
    kind = getattr(ms, name)
    ancestors = [base for base in kind.__mro__ if base.__module__.startswith("mortstats")]
    said = set().union(
        *(
            described(inspect.cleandoc(b.__doc__ or ""), "Parameters", "Attributes")
            for b in ancestors
        )
    )
    fields = set()
    if issubclass(kind, Record):
        fields = set(kind.model_fields) - {"name", "kind"}
    elif dataclasses.is_dataclass(kind):
        fields = {field.name for field in dataclasses.fields(kind) if field.name[0] != "_"}
    assert fields - said == set()
    shown = {member for base in ancestors for member in MEMBERS.get(base.__name__, ())}
    for member, method in inspect.getmembers(kind, inspect.isfunction):
        is_ours = method.__module__.startswith("mortstats") and not member.startswith("_")
        if is_ours and section(inspect.getdoc(method) or "", "Returns") and member != "replace":
            assert member in shown


@pytest.mark.parametrize("path", SHOWN)
def test_a_docstring_gives_the_purpose_parameters_and_result(path):
    thing = public(path)
    docstring = inspect.getdoc(thing) or ""
    assert re.fullmatch(r"\S.{8,}[.]", docstring.partition("\n")[0])
    if inspect.isroutine(thing):
        signature = inspect.signature(thing)
        assert set(signature.parameters) - {"self"} <= described(docstring, "Parameters")
        # A method without arguments says what it returns in its first line.
        is_plain = list(signature.parameters) == ["self"]
        assert section(docstring, "Returns") or signature.return_annotation is None or is_plain


@pytest.mark.parametrize("name", CONCRETE)
def test_a_model_contract_or_curve_gives_its_equation_and_source(name):
    docstring = inspect.getdoc(getattr(ms, name))
    assert re.search(r"::\n\n {4}.*[=−]", docstring)
    assert section(docstring, "References")


def test_every_source_cited_is_in_the_bibliography():
    bibliography = (DOCS / "bibliography.md").read_text("utf-8")
    cited = {
        source
        for path in SHOWN
        for source in re.findall(
            r"^(\S.*? \(\d{4}[ab]?\))",
            section(inspect.getdoc(public(path)), "References"),
            re.MULTILINE,
        )
    }
    assert len(cited) > 20 and [name for name in cited if f"**{name}" not in bibliography] == []


@pytest.mark.parametrize("path", SHOWN)
def test_examples_run(path, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    examples = doctest.DocTestParser().get_doctest(inspect.getdoc(public(path)), {}, path, None, 0)
    assert examples.examples or "." in path
    report = []
    runner = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE)
    assert not runner.run(examples, out=report.append).failed, "".join(report)
