"""The architecture page names what exists, and its price takes the path that it describes."""

import re
import sys
from pathlib import Path

import mortstats as ms
from mortstats.pricing.standard import standard_prices
from mortstats.seeds import stream

ROOT = Path(__file__).parents[1]
PAGE = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8")
PATH_OF_A_PRICE = re.findall(r"^\| `([\w.]+)` \| `([\w/]+\.py)` \|", PAGE, re.MULTILINE)


def test_every_part_of_the_package_has_a_place_on_the_page():
    named = set(re.findall(r"`((?:mortstats|flows|tests|benchmarks)/[\w/.]*)`", PAGE))
    assert [path for path in named if not (ROOT / path).exists()] == []
    parts = [path for path in (ROOT / "mortstats").iterdir() if not path.name.startswith("_")]
    wanted = {f"mortstats/{path.name}/" for path in parts if path.is_dir()}
    wanted |= {f"mortstats/{path.name}" for path in parts if path.suffix == ".py"}
    assert wanted <= named


def test_a_price_calls_the_functions_on_the_page_in_their_order():
    for function, path in PATH_OF_A_PRICE:
        assert f"def {function.split('.')[-1]}(" in (ROOT / path).read_text(encoding="utf-8")
    fit = ms.select(ms.synthetic_population("SYN_LC")["male"], models="outlook").fit
    called = {}
    sys.setprofile(lambda frame, *_: called.setdefault(frame.f_code.co_qualname))
    try:
        standard_prices(fit, ms.Flat(annual=0.03), 100, stream(0))
    finally:
        sys.setprofile(None)
    listed = [function for function, _ in PATH_OF_A_PRICE]
    listed = listed[listed.index("standard_prices") :]
    assert [function for function in called if function in listed] == listed
