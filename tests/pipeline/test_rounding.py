"""No choice hangs on rounding, so another processor or library gives the same tables."""

from dataclasses import replace

import numpy as np
import pytest
from checks import rng
from hypothesis import given
from hypothesis import strategies as st
from runs import run, tables
from samples import save

from mortstats.data.surface import VARIABLES
from mortstats.diagnostics.correlation import fit_structures
from mortstats.pipeline.audit.verification import table_difference
from mortstats.pipeline.execution import stepping
from mortstats_flows.cli.sample_book import sample_book


def nudged(values, draws):
    return values * (1 + 1e-13 * draws.standard_normal(values.shape))


@given(st.integers(0, 10**6), st.sampled_from([3, 12, 37]), st.sampled_from([0, 0.5]))
def test_a_correlation_structure_does_not_hang_on_rounding(seed, cohorts, shared):
    draws = rng(seed)
    residuals = draws.standard_normal((14, cohorts)) + shared * draws.standard_normal((14, 1))
    first, second = (
        fit_structures(one, np.arange(cohorts)) for one in (residuals, nudged(residuals, draws))
    )
    assert [(fit.structure, fit.shape) for fit in first] == [
        (fit.structure, fit.shape) for fit in second
    ]
    assert [fit.level for fit in first] == pytest.approx([fit.level for fit in second], abs=1e-9)


def tables_that_move(data, code, workspace, monkeypatch, seed=0, **settings):
    book = save(workspace, "book.csv", sample_book((code,), 60))
    settings |= {"populations": [code], "inflation": {"annual": 0.02}, "book": {"scenarios": 400}}
    settings["prices"] = {"valuation_date": "2026-09-30", "paths": 400, "endowment_paths": 400}
    before = tables(
        run(workspace / "first", data=[data], portfolio=book, settings=settings).run_dir
    )
    load = stepping.load_population

    def load_nudged(path):
        population, draws = load(path), rng(seed)
        period = {}
        for sex, surface in population.period.items():
            cells = {name: nudged(getattr(surface, name), draws) for name in VARIABLES}
            period[sex] = replace(surface, **cells | {"q": np.where(surface.q == 1, 1, cells["q"])})
        return replace(population, period=period)

    with monkeypatch.context() as patch:
        patch.setattr(stepping, "load_population", load_nudged)
        after = tables(
            run(workspace / "second", data=[data], portfolio=book, settings=settings).run_dir
        )
    assert not after["prices"].equals(before["prices"])
    return {
        name: fault for name in before if (fault := table_difference(before[name], after[name]))
    }


@pytest.mark.slow
@pytest.mark.parametrize("code", ["AUT", "ISL"])
def test_inputs_moved_by_rounding_change_no_table(shared, tmp_path, monkeypatch, code):
    data = shared / "hmd" / "hmd-2024.zip"
    assert tables_that_move(data, code, tmp_path, monkeypatch, sexes=["male"]) == {}
