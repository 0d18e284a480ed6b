"""No module imports itself through others, even for types alone or inside a function."""

import graphlib

import grimp
import pytest


def find_circle(*packages):
    """Return the modules of one circle of imports, or None."""
    graph = grimp.build_graph(*packages, cache_dir=None)
    without_types = grimp.build_graph(*packages, cache_dir=None, exclude_type_checking_imports=True)
    imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    # The root loads the API on first use, and names it for type checkers.
    if "mortstats" in imports:
        at_run_time = without_types.find_modules_directly_imported_by("mortstats")
        imports["mortstats"] -= {"mortstats.api"} - at_run_time
    try:
        graphlib.TopologicalSorter(imports).prepare()
    except graphlib.CycleError as error:
        return set(error.args[1])
    return None


def test_there_is_no_circle_of_imports():
    assert find_circle("mortstats", "mortstats_flows") is None


@pytest.mark.parametrize(
    "closing",
    [
        "from circular import first",
        "from typing import TYPE_CHECKING\nif TYPE_CHECKING:\n    from circular.first import Fit",
        "def later():\n    import circular.first",
    ],
    ids=["plain", "for types", "in a function"],
)
def test_a_circle_is_found(tmp_path, monkeypatch, closing):
    package = tmp_path / "circular"
    package.mkdir()
    (package / "__init__.py").touch()
    (package / "first.py").write_text("from circular import second")
    (package / "second.py").write_text("from circular import third")
    (package / "third.py").touch()
    monkeypatch.syspath_prepend(tmp_path)
    assert find_circle("circular") is None
    (package / "third.py").write_text(closing)
    assert find_circle("circular") == {"circular.first", "circular.second", "circular.third"}
