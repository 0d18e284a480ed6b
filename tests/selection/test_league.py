from dataclasses import replace

import numpy as np
import pytest
from checks import rng
from runs import CONFIG, run, tables

import mortstats as ms
from mortstats.data.hmd.write import write_hmd
from mortstats.data.synthetic import TRUTHS
from mortstats.selection.backtests import past_fits
from mortstats.selection.backtests.plausibility import check_plausibility
from mortstats.selection.backtests.scores import (
    coverage,
    diebold_mariano_p_value,
    held_out,
    normal_crps,
    score,
)

FEW = ("lc", "apc", "cbd", "cohort_lognormal")


def scaled(surface, factor):
    return replace(
        surface,
        deaths=surface.deaths * factor,
        m=surface.m * factor,
        q=-np.expm1(-surface.m * factor),
    )


@pytest.mark.parametrize("code", TRUTHS)
def test_selection_finds_the_generating_family(synthetic, code):
    chosen = ms.select(synthetic(code)["male"])
    table = chosen.table.set_index("model")
    winner = table.league_winner.idxmax()
    assert winner.removesuffix("_filtered") == TRUTHS[code].model and not table.ruled_out[winner]
    assert table.weight.sum() == pytest.approx(1) and table.selected.sum() == 1
    # The outlook is priced with, and its own tests find that a diffusion made these data.
    assert ("fails its tests" in chosen.flag) if code == "SYN_GBM" else not chosen.flag
    assert not table.weight[~table.eligible].any()
    assert chosen.findings["backtests"].groupby("horizon").cells.nunique().max() == 1


def test_later_data_change_no_choice_weight_or_width(synthetic, tmp_path):
    """Each run is handed all the years, so every step must cut them for itself."""

    def run_on(name, factor, **settings):
        population = synthetic("SYN_APC", first_year=1976)
        later = np.where(population["male"].years > 2005, factor, 1)
        period = {sex: scaled(surface, later) for sex, surface in population.period.items()}
        write_hmd(replace(population, period=period), tmp_path / name / "data_raw")
        (tmp_path / name / "mortstats.toml").write_text(CONFIG)
        return run(
            tmp_path / name,
            settings={"year_weights": {2003: 0}, "models": ["outlook", "lc"]} | settings,
        ).run_dir

    first, second = (tables(run_on(*data, last_year=2005)) for data in (("a", 1), ("b", 1.3)))
    assert [name for name in first if not first[name].equals(second[name])] == ["sources"]
    assert first["shock_prices"].num_rows
    assert not tables(run_on("b", 1.3))["selection"].equals(first["selection"])


def test_a_backtest_forecast_sees_nothing_after_its_origin(synthetic):
    surface, options = scaled(synthetic("SYN_APC")["male"], 1), ms.LeagueOptions()
    held = held_out(surface, options)
    other = scaled(surface, np.where(surface.years > held[2].origin, 1.3, 1))
    first, second = (
        ms.select(data, options, models=["outlook", "apc"]).record.records
        for data in (surface, other)
    )
    for name in ("outlook", "apc"):
        spreads = (
            [np.sort(entry[name].backtests[h.origin].deviation) for h in held]
            for entry in (first, second)
        )
        assert list(map(np.array_equal, *spreads)) == [True] * 3 + [False] * 3


def test_shock_years_of_zero_weight_change_nothing(synthetic):
    surface, weights = synthetic("SYN_APC")["male"], {2010: 0, 2019: 0}
    first, second = (
        ms.select(
            scaled(surface, np.where(np.isin(surface.years, list(weights)), rise, 1)).weighted(
                weights
            ),
            models=FEW,
        )
        for rise in (1, 1.15)
    )
    assert first.fit == second.fit


def test_crps_is_its_definition():
    draws = rng().normal(1, 2, (2, 400_000))
    assert normal_crps(2.5, 1, 2) == pytest.approx(
        np.abs(draws[0] - 2.5).mean() - np.abs(draws[0] - draws[1]).mean() / 2, abs=0.01
    )


def test_the_true_model_is_calibrated_in_its_backtest(synthetic):
    past, draws, pits = (
        synthetic("SYN_LC", births=3e3)["male"].select((55, 89), (1990, 2019)),
        rng(),
        [],
    )
    truth = ms.get_model("lc").fit(past)
    exposure = np.tile(past.exposure[:, -1:], 40)
    for rates in truth.simulate_rates(10, 150, draws):
        deaths = np.hstack([past.deaths, draws.poisson(rates.T * exposure[:, :10])])
        whole = ms.Surface.from_arrays(
            past.ages, np.arange(1990, 2030), deaths=deaths, exposure=exposure
        )
        pits.append(
            score(truth, held_out(whole, ms.LeagueOptions(origins=1, spacing=10))[0], draws).pit
        )
    assert (coverage(np.array(pits), 90), np.mean(pits)) == pytest.approx((0.9, 0.5), abs=0.02)


def test_ties():
    best = np.full(6, 0.02)
    assert diebold_mariano_p_value(best * [1.3, 1.25, 1.4, 1.2, 1.35, 1.3], best) < 0.01
    assert diebold_mariano_p_value(best * [1.3, 0.8, 1.2, 0.9, 1.1, 0.95], best) > 0.2


def test_each_plausibility_check_can_fail(synthetic):
    surface = synthetic("SYN_LC")["male"]
    fit, earlier = (
        ms.get_model("lc").fit(surface, ages=(55, 89), years=(1990, last)) for last in (2019, 2018)
    )
    assert check_plausibility(fit, earlier, rng()).faults == []
    assert not check_plausibility(fit.replace(ax=fit.ax[::-1]), None, rng()).rising
    assert not check_plausibility(fit, earlier.replace(ax=earlier.ax + 0.3), rng()).stable
    gaussian = ms.get_model("cohort_gaussian").fit(surface, ages=(55, 89))
    assert not check_plausibility(gaussian.replace(sigma=gaussian.sigma * 20), None, rng()).positive


def test_an_unconverged_fit_cannot_win_and_the_least_bad_is_flagged(synthetic, monkeypatch):
    surface, fit_window = synthetic("SYN_APC")["male"], past_fits.fit_window

    def unconverged_apc(*arguments):
        fit = fit_window(*arguments)
        return fit.replace(statistics=fit.statistics.replace(converged=fit.name != "apc"))

    monkeypatch.setattr(past_fits, "fit_window", unconverged_apc)
    row = ms.select(surface, models=FEW).table.set_index("model").loc["apc"]
    assert (row.selected, row.weight) == (False, 0) and "did not converge" in row.reason
    alone = ms.select(surface, models=["apc"])
    assert alone.reason.startswith("No model is sound") and "did not converge" in alone.flag


def test_a_pin_takes_all_the_weight_and_says_so(synthetic):
    chosen = ms.select(synthetic("SYN_APC")["male"], models=["apc"], pin="cbd")
    assert [part.name for part in chosen.fit.components] == ["cbd"]
    assert (
        "settings pin CBD" in chosen.reason and "Age-period-cohort forecast best" in chosen.reason
    )
    assert set(chosen.findings["index_tests"].query("model == 'apc'")["index"]) == {
        "period_1",
        "cohort",
    }


def test_a_short_history_is_flagged(synthetic):
    chosen = ms.select(synthetic("SYN_CBD")["male"].select(years=(2008, 2019)), models=FEW)
    assert "could not be backtested" in chosen.flag and np.ptp(chosen.league.weights) == 0
    assert "no evidence" in chosen.reason


def test_a_blend_mixes_its_models_and_scales_their_spread(synthetic):
    chosen = ms.select(synthetic("SYN_LC")["male"], models=["lc", "apc", "cbd"]).fit
    logs = [
        np.log(chosen.replace(spread=spread).simulate_rates(10, 8000, rng())[:, -1, 20])
        for spread in (1, 0.5)
    ]
    separate = np.array(
        [np.log(part.simulate_rates(10, 8000, rng())[:, -1, 20]) for part in chosen.components]
    )
    mean = chosen.weights @ separate.mean(axis=1)
    assert logs[0].var() == pytest.approx(
        chosen.weights @ ((separate - mean) ** 2).mean(axis=1), rel=0.06
    )
    assert logs[1].std() == pytest.approx(logs[0].std() / 2)


def test_anomalies(synthetic):
    calm = synthetic("SYN_LC")["male"]
    assert ms.find_anomalies(calm).names == []
    odd = np.where(calm.years == 1995, 1.3, 1) * np.where(
        calm.years - calm.ages[:, None] == 1920, 1.08, 1
    )
    anomalies = ms.find_anomalies(scaled(calm, odd))["anomalies"]
    assert set(anomalies.year.dropna()) == {1995} and anomalies.birth_year.dropna().tolist() == [
        1920
    ]


def test_anomalies_in_england_and_wales(hmd):
    anomalies = ms.find_anomalies(hmd("GBRTENW")["male"])["anomalies"]
    assert {1916, 1944} <= set(anomalies.year[anomalies.kind == "war"]) and 1920 in set(
        anomalies.birth_year
    )
    assert {1918, 2020} <= set(anomalies.year[anomalies.kind == "pandemic"])
