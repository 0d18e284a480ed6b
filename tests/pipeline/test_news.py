"""A refresh reports news, and not the passing of time."""

import numpy as np
import pytest
from runs import make_workspace, run, write_population

import mortstats as ms

PARTS = ["valuation_date", "revisions", "new_years", "model_or_settings"]


def annuity_move(done, code):
    moves = done.table("price_changes")
    np.testing.assert_allclose(moves[PARTS].sum(axis=1, skipna=False), moves["change"], atol=1e-12)
    return (
        moves.query("instrument == 'annuity_65' and sex == 'male'")
        .set_index("population")
        .loc[code]
    )


def test_a_later_date_alone_is_no_news_and_an_earlier_one_undoes_it(tmp_path):
    make_workspace(tmp_path, ["SYN_LC"])
    run(tmp_path)
    later = run(tmp_path, settings={"prices": {"valuation_year": 2035}})
    move = annuity_move(ms.open_run(later.run_dir), "SYN_LC")
    assert move["valuation_date"] == move["change"] > 0.02 * move["old"]
    assert not later.alerts
    back = annuity_move(ms.open_run(run(tmp_path).run_dir), "SYN_LC")
    assert back["valuation_date"] == pytest.approx(-move["change"], rel=1e-6)


def test_new_years_are_measured_on_one_date(tmp_path):
    make_workspace(tmp_path, [])
    write_population(tmp_path, "SYN_LC", last_year=2010)
    run(tmp_path)
    write_population(tmp_path, "SYN_LC", last_year=2017)
    move = annuity_move(ms.open_run(run(tmp_path).run_dir), "SYN_LC")
    stale = run(tmp_path, settings={"last_year": 2010, "prices": {"valuation_year": 2017}})
    assert move["old"] + move["valuation_date"] == pytest.approx(
        ms.open_run(stale.run_dir).summary()["annuity_65"][0]
    )


def real_runs(shared, workspace, codes, *vintages):
    chosen = {"workspace": workspace, "populations": codes, "sexes": "male"}
    return [ms.run(shared / "hmd" / f"hmd-{year}.zip", **chosen) for year in vintages][-1]


@pytest.mark.slow
def test_english_men_did_worse_than_was_forecast_in_2010(shared, tmp_path):
    move = annuity_move(real_runs(shared, tmp_path, ["GBRTENW"], 2010, 2024), "GBRTENW")
    assert move["valuation_date"] > move["change"] > 0 > move["new_years"]


@pytest.mark.slow
def test_a_years_refresh_tells_of_verdicts_and_sources_but_not_of_time(shared, tmp_path):
    done = real_runs(shared, tmp_path, ["AUT", "LTU"], 2024, 2025)
    move = annuity_move(done, "LTU")
    assert abs(move["change"] - move["valuation_date"]) < move["change"] / 2
    assert "price-move" not in {alert.kind for alert in done.manifest.alerts}
    (told,) = [
        one.message
        for one in done.manifest.alerts
        if one.kind == "changed-verdict" and "AUT" in one.populations
    ]
    assert "diffusions that pass from" in told
    assert "from life table to death rates" in told
