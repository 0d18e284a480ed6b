"""The demo: synthetic populations in HMD format, a sample book and the EIB bond."""

from pathlib import Path

from mortstats.data.hmd.write import write_hmd
from mortstats.data.synthetic import TRUTHS, synthetic_population
from mortstats.files import write_whole
from mortstats.pipeline.progress import Progress
from mortstats.pipeline.request import Request
from mortstats.pipeline.storage.workspace import Workspace
from mortstats.records import read_toml

from .sample_book import DATE, sample_book

BOOK = "sample_book.csv"
BOND = "eib_bond.toml"
CONFIG = "demo.toml"

_SETTINGS = f"""\
# The demo's own settings, so that those for real data do not apply to it.
[prices]
valuation_date = {DATE}

[inflation]
kind = "zero"
maturities = [1, 2, 10, 30]
rates = [0.055, 0.04, 0.026, 0.022]
extrapolate = true

[book]
scenarios = 4000
totals_by = ["section", "status"]
"""

_EIB_BOND = """\
# The EIB longevity bond of 2004, on the projection for males aged 65 that Liu and Lin (2012) list
# in their Table 1. The Wang transform is calibrated to its price of 11.442.
[model]
name = "survival_curve"
survival = [
    0.9836, 0.9661, 0.9475, 0.9278, 0.9068, 0.8845, 0.8610, 0.8360, 0.8095, 0.7816, 0.7522, 0.7213,
    0.6888, 0.6548, 0.6195, 0.5828, 0.5448, 0.5059, 0.4661, 0.4258, 0.3853, 0.3450, 0.3054, 0.2667,
    0.2297,
]

[rates]
annual = 0.04

[market]
method = "wang"
quote = [{ kind = "longevity_bond", maturity = 25, price = 11.442 }]

[[instrument]]
kind = "longevity_bond"
maturity = 25

[[instrument]]
kind = "life_annuity"
term = 25
"""


def write_demo(root: Path, progress: Progress) -> Path:
    """Write the demo's files, and return their folder. The populations are under `tables`."""
    workspace = Workspace(root)
    with workspace.locked(progress.tell):
        for code in TRUTHS:
            write_hmd(synthetic_population(code), workspace.synthetic / "tables")
        write_whole(workspace.synthetic / BOOK, sample_book(("SYN_LC", "SYN_APC"), 2000))
        write_whole(workspace.synthetic / BOND, _EIB_BOND)
        write_whole(workspace.synthetic / CONFIG, _SETTINGS)
    return workspace.synthetic


def with_sample_book(request: Request, folder: Path) -> Request:
    """Add the sample book to a request, with the inflation that it needs if the settings have none."""
    settings = dict(request.settings)
    if not request.resolve().inflation_curves:
        settings["inflation"] = read_toml(folder / CONFIG)["inflation"]
    return request.replace(portfolio=folder / BOOK, settings=settings)
