"""A synthetic pension scheme on Gompertz tables, and its value by plain sums over each payment."""

import datetime as dt
import json
import warnings
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

import mortstats as ms

AGES = np.arange(20, 121)
LEVELS = {"male": 1.0, "female": 0.7}
OTHER = {"male": "female", "female": "male"}
BASE_YEAR = 2020
IMPROVEMENT = 0.01


def table(sex):
    q = -np.expm1(-LEVELS[sex] * 0.01 * np.exp(0.1 * (AGES - 65)))
    return np.append(q[:-1], 1)


@dataclass(frozen=True)
class Basis:
    """`factors` are by status, and for spouses."""

    rate: float = 0.04
    indices: dict = field(default_factory=lambda: {"CPI": 0.02, "RPI": 0.03})
    factors: dict = field(
        default_factory=lambda: {"pensioner": 0.9, "deferred": 1.1, "spouse": 1.3}
    )

    def settings(self, folder, **book):
        scale = folder / "synthetic improvements.csv"
        pd.DataFrame({"age": AGES, "improvement": IMPROVEMENT}).to_csv(scale, index=False)
        bases = {status: {} for status in self.factors}
        for sex in LEVELS:
            path = folder / f"synthetic {sex}.csv"
            pd.DataFrame({"age": AGES, "qx": table(sex)}).to_csv(path, index=False)
            keys = {"table": str(path), "base_year": BASE_YEAR, "improvements": str(scale)}
            for status, factor in self.factors.items():
                bases[status][sex] = keys | {"factor": factor}
        return {
            "bases": bases,
            "rates": {"annual": self.rate},
            "inflation": {name: {"annual": rate} for name, rate in self.indices.items()},
            "book": {"basis_by": "status", "regime": "none", "scenarios": 200} | book,
        }

    def forces(self, status, sex, age, year):
        """For each year to come, of a life of that whole age at the end of `year`."""
        ahead = np.arange(120 - age)
        improved = (1 - IMPROVEMENT) ** (year + 1 + ahead - BASE_YEAR)
        forces = -np.log1p(-table(sex)[age - AGES[0] + ahead] * improved) * self.factors[status]
        return np.append(forces[:-1], 1e3)

    def survival(self, status, sex, age, year, times):
        hazard = np.append(0, self.forces(status, sex, age, year).cumsum())
        return np.exp(-np.interp(times, np.arange(len(hazard)), hazard))


@dataclass(frozen=True)
class Tranche:
    """Paid monthly in advance. A deferred one is revalued by CPI until 65."""

    member: str
    sex: str
    age: int
    status: str
    amount: float
    escalation: str
    spouse_fraction: float = 0.0
    spouse_age: int = 0

    def increase(self, basis):
        return basis.indices.get(self.escalation) or float(self.escalation)

    def payments(self, basis):
        """Return the times, and what is due at each."""
        wait = 65 - self.age if self.status == "deferred" else 0
        months = np.arange(12 * 100)
        first = self.amount * (1 + basis.indices["CPI"]) ** wait / 12
        return wait + months / 12, first * (1 + self.increase(basis)) ** (months // 12)

    def expected(self, basis, year):
        times, due = self.payments(basis)
        share = basis.survival(self.status, self.sex, self.age, year, times)
        if self.spouse_fraction:
            spouse = basis.survival("spouse", OTHER[self.sex], self.spouse_age, year, times)
            share = share + self.spouse_fraction * spouse * (1 - share)
        return times, due * share

    def value(self, basis, year):
        times, expected = self.expected(basis, year)
        return expected @ (1 + basis.rate) ** -times

    def a_year_on(self, basis):
        """Return it with the increases of `basis`. A deferred member keeps that status at 65."""
        is_waiting = self.status == "deferred" and self.age < 65
        growth = basis.indices["CPI"] if is_waiting else self.increase(basis)
        older = {"age": self.age + 1, "spouse_age": self.spouse_age + 1}
        return replace(self, amount=self.amount * (1 + growth), **older)


def members(count, seed=0, tranches=3, prefix="SYN"):
    rng = np.random.default_rng(seed)
    rows = []
    for number in range(count):
        age = int(rng.integers(45, 92))
        status = "deferred" if age < 63 else "pensioner"
        life = (f"{prefix}-{number}", str(rng.choice(list(LEVELS))), age, status)
        spouse = (float(rng.choice([0, 0.5])), age + int(rng.integers(-4, 5)))
        for escalation in ("0", "CPI", "RPI", "0.05", "0.025")[:tranches]:
            rows.append(Tranche(*life, float(rng.integers(1000, 9000)), escalation, *spouse))
    return rows


def total(rows, basis, year):
    return sum(row.value(basis, year) for row in rows)


def frame(rows):
    table = pd.DataFrame(map(vars, rows)).rename(
        columns={"member": "member_id", "amount": "annual pension"}
    )
    is_deferred = table["status"] == "deferred"
    return table.assign(
        frequency=12,
        retirement_age=np.where(is_deferred, "65", ""),
        revaluation=np.where(is_deferred, "CPI", ""),
    )


def run(folder, rows, basis, year, settings=None, **book):
    """Value tranches, or a table of them, at the end of `year` or on that date."""
    path = folder / "synthetic members.csv"
    (rows if isinstance(rows, pd.DataFrame) else frame(rows)).to_csv(path, index=False)
    with warnings.catch_warnings(action="ignore", category=ms.MortstatsWarning):
        return ms.run(
            workspace=folder,
            portfolio=path,
            valuation_date=year if isinstance(year, dt.date) else dt.date(year, 12, 31),
            settings=basis.settings(folder, **book) | (settings or {}),
        )


def figures(run):
    return run.table("book_totals").set_index("measure")["value"]


def as_toml(settings, prefix=""):
    lines = [f"{key} = {json.dumps(one)}" for key, one in settings.items() if type(one) is not dict]
    for key, table in settings.items():
        if type(table) is dict:
            lines += [f"[{prefix}{key}]", as_toml(table, f"{prefix}{key}.")]
    return "\n".join(lines)
