"""A fit that did not converge takes no part in a backtest."""

import mortstats as ms
from mortstats.selection.backtests import past_fits
from mortstats.selection.backtests.scores import held_out


def test_an_unconverged_backtest_fit_is_not_scored(synthetic, monkeypatch):
    men, options, fit_window = synthetic("SYN_LC")["male"], ms.LeagueOptions(), past_fits.fit_window
    origin = held_out(men, options)[0].origin

    def failing_once(model, surface, options):
        fit = fit_window(model, surface, options)
        converged = (model.name, surface.last_year) != ("lc", origin)
        return fit.replace(statistics=fit.statistics.replace(converged=converged))

    monkeypatch.setattr(past_fits, "fit_window", failing_once)
    chosen = ms.select(men, models=["lc", "cbd", "apc"])
    row = chosen.table.set_index("model").loc["lc"]
    assert (row.eligible, row.weight) == (False, 0) and "every origin" in chosen.fits["lc"].doubts[
        0
    ]
