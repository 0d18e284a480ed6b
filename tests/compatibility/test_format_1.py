"""What format 1 stored still opens, and what it offered is still there.

`format_1.zip` was written by release 0.1.0 from synthetic data: a workspace with one run (sealed
without its pages, for size), a saved fit of every model, and lists of the public names.
"""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import typer
from runs import run

import mortstats as ms
from mortstats import api
from mortstats.data.store import load_population
from mortstats.pipeline.settings import Settings
from mortstats.pipeline.tables import TABLES
from mortstats_flows.cli import app


@pytest.fixture
def stored(tmp_path):
    shutil.unpack_archive(Path(__file__).with_name("format_1.zip"), tmp_path)
    return tmp_path


def test_saved_fits_give_the_same_survival(stored):
    expected = json.loads((stored / "survival.json").read_text())
    assert len(expected) == 26
    for name, survival in expected.items():
        fit = ms.load_fit(stored / "fits" / f"{name}.json")
        np.testing.assert_allclose(fit.survival([5, 15], 65), survival, rtol=1e-6, err_msg=name)


def test_a_run_its_settings_and_its_clean_data_open(stored):
    (folder,) = stored.glob("reports/*/")
    old = ms.open_run(folder)
    assert old.summary()[["population", "sex", "price"]].to_numpy().tolist() == [
        ["SYN_LC", "male", "ok"]
    ]
    assert Settings(**old.manifest.settings) == ms.Request(workspace=stored).resolve()
    (clean,) = stored.glob("data_clean/populations/*/*.parquet")
    pd.testing.assert_frame_equal(
        load_population(clean)["male"].to_frame(),
        ms.read(stored / "data_raw")["SYN_LC"]["male"].to_frame(),
    )
    found, _ = ms.diff_runs(folder, run(stored).run_dir)
    assert found["data_changes"].empty


def test_public_names_remain(stored):
    public = json.loads((stored / "public.json").read_text())
    assert set(public["api"]) <= set(api.__all__)
    for name, columns in public["tables"].items():
        assert set(columns) <= set(TABLES[name].schema.names), name
    commands = typer.main.get_command(app).commands
    for name, options in public["commands"].items():
        assert set(options) <= {flag for each in commands[name].params for flag in each.opts}, name
