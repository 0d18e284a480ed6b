"""What the second release stored still opens. `write_samples.py` made `samples_2.zip` with it."""

import json
import shutil
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from checks import rng

import mortstats as ms
from mortstats.data.store import load_population
from mortstats.pipeline.settings import Settings

SAMPLES = Path(__file__).with_name("samples_2.zip")
FORECASTS = json.loads(zipfile.Path(SAMPLES, "forecasts.json").read_text())
PATHS, PATHS_THEN = 5000, 20_000


@pytest.fixture
def stored(tmp_path):
    shutil.unpack_archive(SAMPLES, tmp_path)
    return tmp_path


@pytest.mark.parametrize("name", FORECASTS)
def test_a_saved_fit_gives_the_same_forecast(stored, name):
    """Simulated figures agree in distribution, so the order of random draws is free to change."""
    fit, then = ms.load_fit(stored / "fits" / f"{name}.json"), FORECASTS[name]
    survival = fit.simulate_survival([5, 15], PATHS, rng(), 65)
    error = survival.std(axis=0) * np.sqrt(1 / PATHS + 1 / PATHS_THEN)
    assert (np.abs(survival.mean(axis=0) - then["mean"]) <= 4 * error + 1e-12).all()
    assert survival[:, 1].std() == pytest.approx(then["deviation"], rel=0.05, abs=1e-9)
    if "central_rates" in then:
        corners = fit.central_rates(20, (70, 100))[[0, -1]][:, [0, -1]]
        np.testing.assert_allclose(corners.ravel(), then["central_rates"], rtol=1e-8)
        assert fit.shares == pytest.approx(then["shares"])
    fit.save(stored / "again.json")
    assert ms.load_fit(stored / "again.json") == fit


def test_a_run_with_a_book_its_settings_and_its_clean_data_open(stored):
    (folder,) = stored.glob("reports/*/")
    old = ms.open_run(folder)
    assert ms.verify(old).ok
    assert all(old.table(name) is not None for name in old.table_names)
    assert len(old.table("policy_values")) == 3 and len(old.table("rejected_policies")) == 1
    assert Settings(**old.manifest.settings) == ms.Request(workspace=stored).resolve()
    (clean,) = stored.glob("data_clean/populations/*/*.parquet")
    pd.testing.assert_frame_equal(
        load_population(clean)["male"].to_frame(),
        ms.read(stored / "data_raw")["SYN_APC"]["male"].to_frame(),
    )
    ms.bundle(old, stored / "bundle.zip")
    assert ms.verify(stored / "bundle.zip").ok


def test_the_workspace_runs_again_and_explains_any_change(stored):
    (folder,) = stored.glob("reports/*/")
    new = ms.run(workspace=stored, portfolio=stored / "synthetic_book.csv")
    assert new.manifest.previous_run == folder.name and not new.manifest.failed
    assert new.table("data_changes").empty
    assert (new.table("price_changes")["reason"] == "").all()
    # The women are on a table, which no change of model moves.
    values = [
        run.table("policy_values").query("sex == 'female'")["best_estimate"].tolist()
        for run in (ms.open_run(folder), new)
    ]
    assert values[1] == pytest.approx(values[0], rel=0.002)
