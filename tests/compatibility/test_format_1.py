"""What format 1 stored still opens.

`format_1.zip` was written by release 0.1.0 from synthetic data: a workspace with one run (sealed
without its pages, for size) and a saved fit of every model. `forecasts_1.json` has what that
release forecast from those fits: central rates, and the deviation of survival over 15 years.
"""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from checks import rng
from runs import run

import mortstats as ms
from mortstats.data.store import load_population
from mortstats.pipeline.settings import Settings

PATHS = 5000


@pytest.fixture
def stored(tmp_path):
    shutil.unpack_archive(Path(__file__).with_name("format_1.zip"), tmp_path)
    return tmp_path


def test_saved_fits_give_the_same_forecasts(stored):
    """Simulated figures agree in distribution, so the order of random draws is free to change."""
    means = json.loads((stored / "survival.json").read_text())
    forecasts = json.loads(Path(__file__).with_name("forecasts_1.json").read_text())
    assert len(means) == 26
    for name, mean in means.items():
        fit, then = ms.load_fit(stored / "fits" / f"{name}.json"), forecasts[name]
        survival = fit.simulate_survival([5, 15], PATHS, rng(), 65)
        assert survival[:, 1].std() == pytest.approx(then["deviation"], rel=0.1, abs=1e-5), name
        if fit.closed_form:
            np.testing.assert_allclose(fit.survival([5, 15], 65), mean, rtol=1e-6, err_msg=name)
        else:
            error = survival.std(axis=0) * np.sqrt(1 / PATHS + 1 / 10_000)
            assert (np.abs(survival.mean(axis=0) - mean) <= 4 * error + 1e-12).all(), name
        if "central_rates" in then:
            corners = fit.central_rates(20, (70, 100))[[0, -1]][:, [0, -1]]
            np.testing.assert_allclose(corners.ravel(), then["central_rates"], 1e-8, err_msg=name)


def test_a_run_its_settings_and_its_clean_data_open(stored):
    (folder,) = stored.glob("reports/*/")
    old = ms.open_run(folder)
    assert old.summary()[["population", "sex", "price"]].to_numpy().tolist() == [
        ["SYN_LC", "male", "ok"]
    ]
    # The run records the correlation that it assumed, which is no longer the default.
    assumed = {"book": {"correlation": 0.75}}
    assert (
        Settings(**old.manifest.settings)
        == ms.Request(workspace=stored, settings=assumed).resolve()
    )
    (clean,) = stored.glob("data_clean/populations/*/*.parquet")
    pd.testing.assert_frame_equal(
        load_population(clean)["male"].to_frame(),
        ms.read(stored / "data_raw")["SYN_LC"]["male"].to_frame(),
    )
    changes, _ = ms.diff_runs(folder, run(stored).run_dir)
    assert changes["data_changes"].empty


def test_recomputing_a_run_of_other_code_reports_no_tampering(stored):
    (folder,) = stored.glob("reports/*/")
    verification = ms.verify(folder, recompute=True)
    assert verification.differences == [] and verification.inconclusive
    assert any("the source of mortstats 0.1.0" in note for note in verification.notes)
