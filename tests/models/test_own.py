"""The model in the manual's page "A model of your own", which uses public classes alone."""

import importlib
import re
import sys
from pathlib import Path

import numpy as np
import pytest
from checks import rng
from runs import make_workspace

import mortstats as ms
from mortstats.models import registry
from mortstats.pipeline.execution import workers

MANUAL = (Path(__file__).parents[2] / "docs" / "own-model.md").read_text(encoding="utf-8")
SOURCE = re.search(r"```python\n(.*?)```", MANUAL, re.DOTALL)[1]
ANNUITY = ms.LifeAnnuity(age=65)


@pytest.fixture
def imported(tmp_path, monkeypatch):
    """Import the manual's model, or a variant of it, as a user's module."""
    monkeypatch.setattr(registry, "MODELS", list(registry.MODELS))
    monkeypatch.syspath_prepend(tmp_path)

    def of_source(source=SOURCE):
        (tmp_path / "my_model.py").write_text(source)
        sys.modules.pop("my_model", None)
        importlib.invalidate_caches()
        return importlib.import_module("my_model")

    yield of_source
    sys.modules.pop("my_model", None)


@pytest.fixture
def men(synthetic):
    return synthetic("SYN_LC")["male"].select(years=(1980, 2019))


def test_it_is_fitted_saved_loaded_and_priced(imported, men, tmp_path):
    fit = imported().Drift().fit(men, ages=(55, 89))
    fit.save(tmp_path / "drift.json")
    loaded = ms.load_fit(tmp_path / "drift.json")
    assert loaded == fit and "Drift by age" in str(loaded.summary())
    years = np.arange(1, 21)
    central = np.exp(np.add(fit.log_rates, np.outer(years, fit.drifts)))
    np.testing.assert_allclose(loaded.central_rates(20), central)
    # The cohort's rates, simulated apart from the library.
    logs = np.log(central[years - 1, 9 + years]) + rng().normal(
        0, fit.volatility, (40_000, 20)
    ).cumsum(1)
    values = np.exp(-np.exp(logs).sum(axis=1)) / 1.03**20
    price = ms.value(ms.PureEndowment(age=65, maturity=20), loaded, 0.03)
    assert price.value == pytest.approx(
        values.mean(), abs=4 * np.hypot(price.std_error, values.std() / 200)
    )


@pytest.mark.parametrize("draw", ["normal(0, self.volatility, ", "uniform(-0.02, 0.02, "])
def test_its_paths_differ_whatever_it_draws(imported, men, draw):
    fit = (
        imported(SOURCE.replace("normal(0, self.volatility, ", draw))
        .Drift()
        .fit(men, ages=(55, 89))
    )
    assert len(np.unique(fit.paired_cohorts([65], 10, 50, rng())[:, 0, -1])) == 100


def test_it_is_selected(imported, men):
    imported()
    choice = ms.select(men, models=["drift", "gompertz_gbm"])
    assert choice.winner == "drift" and choice.table.set_index("model").origins["drift"] == 6
    prices = (ms.value(ANNUITY, fit, 0.03).value for fit in (choice.fit, choice.fits["drift"]))
    assert next(prices) == pytest.approx(next(prices), rel=0.002)


def test_a_run_prices_with_it_on_new_workers_and_notices_an_edit(imported, tmp_path, monkeypatch):
    monkeypatch.setattr(workers, "_start_method", lambda: "spawn")
    workspace, annuities = make_workspace(tmp_path / "workspace", ["SYN_LC"]), []
    for source, count in ((SOURCE, 2), (SOURCE.replace("logs[:, -1]", "(logs[:, -1] + 0.1)"), 1)):
        imported(source)
        ran = ms.run(
            workspace=workspace, models=["lc", "drift"], pins={"SYN_LC": "drift"}, workers=count
        )
        assert (
            ran.summary().model.tolist() == ["drift"] and "Drift by age" in ran.report.read_text()
        )
        annuities.append(ran.summary().annuity_65.item())
    assert annuities[1] < annuities[0] - 0.2


def test_a_model_that_is_not_whole_is_refused_by_name(imported, men):
    with pytest.raises(ms.InputError, match="needs the class attributes `name` and `fit_types`"):
        imported(SOURCE.replace("fit_types", "kinds"))
    fit = imported(SOURCE.replace("axis=1))\n\n", "axis=1)).T\n\n")).Drift().fit(men, ages=(55, 89))
    with pytest.raises(
        ms.InputError, match=r"simulated the shape \(35, 5, 4\), and not \(4, 5, 35\)"
    ):
        fit.simulate_rates(5, 4)
