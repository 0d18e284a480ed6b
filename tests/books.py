"""Small books, and a law with a known formula to value them on."""

import functools
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import mortstats as ms
from mortstats.basis.basis import Basis
from mortstats.basis.tables import BaseTable

THREE = ms.Flat(annual=0.03)
QUICK = ms.BookOptions(scenarios=200)
AGES = np.arange(121)


def makeham_force(sex="male"):
    """Over each year of age, for the law of the Standard Ultimate Life Table. Women have 70% of it."""
    force = 0.00022 + 2.7e-6 * 1.124**AGES * 0.124 / np.log(1.124)
    return force * (0.7 if sex == "female" else 1)


def makeham(sex="male", year=2025):
    table = BaseTable(title="Makeham", first_age=0, q=-np.expm1(-makeham_force(sex))[:, None])
    return ms.on_basis(Basis(table=table, improvements="none"), valuation_year=year)


def book_of(*rows, **reading):
    """Each row is a dict of the columns that differ from those of an annuity of 1 to a man."""
    usual = {"population": "SYN_LC", "sex": "male", "product": "annuity", "amount": 1}
    frame = pd.DataFrame([{"policy_id": number, **usual, **row} for number, row in enumerate(rows)])
    with tempfile.TemporaryDirectory() as folder:
        frame.to_csv(Path(folder, "book.csv"), index=False)
        return ms.read_book(Path(folder, "book.csv"), **reading)


@functools.cache
def men():
    return ms.synthetic_population("SYN_LC")["male"]


def on_makeham(*rows, curve=THREE, options=QUICK, year=2025, fractional="constant_force", **more):
    law, spouses = (
        makeham(year=year).replace(fractional=fractional),
        {"female": makeham("female", year)},
    )
    return ms.value_book(book_of(*rows), law, men(), curve, options, spouse_fits=spouses, **more)


def figures(valuation, column="value"):
    return valuation["book_risk"].set_index("measure")[column]
