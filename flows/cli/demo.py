"""The demo: synthetic populations in HMD format, a sample book and the EIB bond."""

from pathlib import Path

from mortstats.data.hmd.write import write_hmd
from mortstats.data.synthetic import TRUTHS, synthetic_population
from mortstats.files import write_whole
from mortstats.pipeline.progress import Progress
from mortstats.pipeline.storage.workspace import Workspace
from mortstats.seeds import stream

BOOK, BOND, CONFIG = "sample_book.csv", "eib_bond.toml", "demo.toml"

_SETTINGS = """\
# The demo's own settings, so that those for real data do not apply to it.
[book]
scenarios = 4000
refits = 100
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
    """Returns the folder, in which the populations are under `tables`."""
    workspace = Workspace(root)
    with workspace.locked(progress.tell):
        for code in TRUTHS:
            write_hmd(synthetic_population(code), workspace.synthetic / "tables")
        write_whole(workspace.synthetic / BOOK, sample_book(("SYN_LC", "SYN_APC"), 2000))
        write_whole(workspace.synthetic / BOND, _EIB_BOND)
        write_whole(workspace.synthetic / CONFIG, _SETTINGS)
    return workspace.synthetic


def sample_book(populations: tuple[str, ...], policies: int) -> str:
    """A synthetic book, mostly annuities. Its last row is wrong on purpose, to show a rejection."""
    rng = stream(0, "sample book")
    # Product, youngest and oldest age, typical amount, and share of the book.
    products = [
        ("life annuity", 60, 90, 9e3, 0.6),
        ("deferred annuity", 45, 64, 7e3, 0.2),
        ("term assurance", 35, 60, 9e4, 0.1),
        ("pure endowment", 45, 60, 3e4, 0.05),
        ("whole life", 50, 80, 2e4, 0.05),
    ]
    lines = ["policy_id,population,sex,age,product,amount,term,deferral"]
    for number, index in enumerate(
        rng.choice(len(products), policies, p=[entry[4] for entry in products])
    ):
        product, youngest, oldest, typical, _ = products[index]
        age = int(rng.integers(youngest, oldest + 1))
        term = 65 - age if product in ("term assurance", "pure endowment") else ""
        deferral = 65 - age if product == "deferred annuity" else ""
        place = f"{populations[number // 2 % len(populations)]},{('female', 'male')[number % 2]}"
        lines.append(
            f"SYN-{number + 1},{place},{age},{product},{typical * rng.lognormal(0, 0.6):.0f},{term},{deferral}"
        )
    return "\n".join([*lines, f"SYN-BAD,{populations[0]},male,50,term assurance,100000,,", ""])
