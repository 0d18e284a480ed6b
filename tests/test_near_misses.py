"""A call that is nearly right is refused, or taken as meant if it has one meaning."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from checks import rng

import mortstats as ms

INPUTS = Path(__file__).with_name("pricing") / "inputs"
CBD, THREE = ms.load_fit(INPUTS / "ew-cbd.json"), ms.Flat(annual=0.03)
CIR = ms.fit_from_parameters("cir", {"k": 0.03, "gamma": 0.2, "sigma": 0.02, "mu0": 0.01})
ANNUITY = ms.LifeAnnuity(age=65)


NEAR_MISSES = {
    "basis = 'Cohort'": lambda men: ms.life_expectancy(CBD, 65, 2, rng(), basis="Cohort"),
    "closure = 'Kannisto'": lambda men: ms.period_table(men, 2019, closure="Kannisto"),
    "basis = 'Q'": lambda men: ms.fit_from_parameters("life_table", {"q": [1]}).shocked(0.2, "Q"),
    "fall = 20": lambda men: ms.fit_from_parameters("life_table", {"q": [1]}).shocked(20),
    "years has the key 19": lambda men: men.weighted({19: 0}),
    "a row per age and": lambda men: men.weighted(cells=np.ones(len(men.ages))),
    "dask goes through Prefect": lambda men: ms.run(dask="tcp://127.0.0.1:1"),
    "last_year: 0 is not": lambda men: ms.run(settings={"last_year": 0}),
    "the cohort study needs a period": lambda men: ms.diagnose(replace(men, basis="cohort")),
    "anomalies needs a period": lambda men: ms.find_anomalies(replace(men, basis="cohort")),
    "bootstrap needs a period": lambda men: ms.bootstrap(
        ms.get_model("lc"), replace(men, basis="cohort"), 1, rng()
    ),
    "among the cohort diffusions": lambda men: ms.diagnose(men, models=["lc"]),
    "'lc,cbd'": lambda men: ms.select(men, models="lc,cbd"),
    "ages = range": lambda men: ms.get_model("lc").fit(men, ages=range(55, 90)),
    "must be a Curve, or": lambda men: ms.value(ANNUITY, CBD, "3%"),
    "seed = 0.5": lambda men: ms.value(ANNUITY, CBD, THREE, seed=0.5),
    "paths = True": lambda men: CBD.simulate_survival([1], True, rng(), 65),
    "age = 65.5": lambda men: ms.cohort_table(CBD, 65.5),
    "age -1": lambda men: CIR.survival([1], -1),
    "years from now": lambda men: CIR.survival([2030]),
    "consecutive whole": lambda men: ms.Surface.from_arrays([65.5], [2019], m=[[0.1]]),
    "sex = 'Male'": lambda men: ms.Surface.from_arrays([65], [2019], m=[[0.1]], sex="Male"),
    "q cannot be 12": lambda men: ms.Surface.from_arrays([65], [2019], q=[[12]]),
    "they come first": lambda men: ms.Surface.from_arrays([2019], [65], m=[[0.1]]),
    "amount = 1e+308": lambda men: ms.LifeAnnuity(amount=1e308),
    "paths = 1000000000": lambda men: ms.value(ANNUITY, CBD, THREE, paths=10**9),
    "past the limit": lambda men: CBD.simulate_rates(100, 10**6, rng()),
    "splines are past the limit": lambda men: ms.smooth(men, spacing=1),
    "the synthetic populations are": lambda men: ms.synthetic_population("AUT"),
}


@pytest.mark.parametrize("message", NEAR_MISSES)
def test_a_near_miss_in_python_is_refused(synthetic, tmp_path, monkeypatch, message):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(ms.InputError) as error:
        NEAR_MISSES[message](synthetic("SYN_LC")["male"])
    assert message in str(error.value)


def test_a_near_miss_with_one_meaning_is_taken_as_meant(synthetic, first_run):
    men = synthetic("SYN_LC")["male"]
    assert men.weighted({"2019": 0}).weights.sum(axis=0)[-2:].tolist() == [111, 0]
    born = replace(men, basis="cohort").weighted({2019: 0})
    assert born.weights[[69, 0, 69], [0, -1, -1]].tolist() == [0, 0, 1]
    assert ms.period_table(CBD, 2030, "constant").m.iloc[-1] < ms.period_table(CBD, 2030).m.iloc[-1]
    with pytest.raises(ms.InputError, match="did you mean 'prices'"):
        ms.open_run(first_run).table("price")
