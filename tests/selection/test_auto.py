"""What `auto` is made of: weights from the evidence, and soundness over a lifetime."""

import numpy as np
import pandas as pd
import pytest
from checks import rng
from runs import make_workspace, mortstats, run, tables, write_population

import mortstats as ms
from mortstats.selection.backtests.annuities import held_annuities
from mortstats.selection.backtests.lifetime import lifetime_figures
from mortstats.selection.checks import Check, order_of_the_sexes
from mortstats.selection.weights import Assessment, model_weights

FEW = ["outlook", "lc", "m7", "cohort_lognormal"]
WITH_OUTLOOK = {"models": ["outlook", "lc"], "sexes": ["female", "male", "total"]}


@pytest.fixture(scope="module")
def austria(hmd):
    population = hmd("AUT")
    return {
        sex: ms.select(population[sex], models=FEW, population=population)
        for sex in population.period
    }


def test_on_real_data_the_outlook_leads_and_each_rival_has_its_reason(austria):
    table = austria["male"].table.set_index("model")
    assert austria["male"].winner == "outlook" and table.weight.sum() == pytest.approx(1)
    assert "the cohort tests reject it" in table.reason["cohort_lognormal"]
    assert table.weight["cohort_lognormal"] == 0 and not table.eligible["m7"]
    assert "The data rule out" in austria["male"].reason and table.ruled_out["lc"]
    assert table.league_weight["outlook"] == 0 and table.league_weight.sum() == pytest.approx(1)
    assert austria["female"].fit.shares == austria["male"].fit.shares == austria["total"].fit.shares


def test_weights_have_no_cliffs():
    def weight(score, credit):
        rivals = [
            Assessment("outlook", (), 1.0),
            Assessment("lc", (Check("tail", credit, ""),), score),
        ]
        return model_weights(rivals, 6, prior=50).get("lc", 0.0)

    by_score = [weight(score, 1) for score in np.linspace(0.3, 2, 2000)]
    by_credit = [weight(0.7, credit) for credit in np.linspace(1, 0, 500)]
    for weights in (by_score, by_credit):
        assert weights[0] > 0.3 and weights[-1] < 0.03
        assert np.diff(weights).min() > -0.005 and np.diff(weights).max() <= 0
    assert by_score[-1] == 0 < by_credit[-1]


def test_a_rival_that_forecasts_far_better_takes_most_of_the_weight(synthetic):
    population = synthetic("SYN_APC")
    chosen = ms.select(population["male"], models=["outlook", "apc"], population=population)
    weight = chosen.fit.weight_of("apc")
    ours, alone, rival = (
        np.log(fit.central_rates(30, (60, 75)))
        for fit in (chosen.fit, chosen.fits["outlook"], chosen.fits["apc"])
    )
    assert weight > 0.5
    np.testing.assert_allclose(ours - alone, weight * (rival - alone), atol=0.02)


def test_thin_evidence_is_called_thin(hmd):
    chosen = ms.select(hmd("KOR")["male"].until(2019), models=["outlook", "lc"])
    assert len(chosen.origins) == 1 and "thin" in chosen.reason
    assert not chosen.table.ruled_out.any()


def test_annuities_are_scored_to_old_ages_with_their_sampling_noise(synthetic):
    surface = synthetic("SYN_LC", births=3000.0)["male"]
    held = held_annuities(surface.weighted({2015: 0}), 1990, 55)
    assert dict(zip(held.ages, held.paid.sum(axis=1), strict=True)) == {
        60: 24,
        70: 24,
        80: 20,
        90: 10,
    }
    met = [surface.rates[80 + year, 41 + year] for year in range(20)]
    assert held.outcome[2] == pytest.approx(
        np.log(np.exp(-np.cumsum(met)) @ 1.03 ** -np.arange(1, 21))
    )
    rates = np.full((1, *held.paid.shape), 0.08)
    drawn = rng().poisson(rates * held.exposure, (20_000, *held.paid.shape)) / held.exposure
    values = np.log((np.exp(-drawn.cumsum(axis=2)) * held.paid) @ 1.03 ** -np.arange(1, 25))
    np.testing.assert_allclose(held.forecast(rates)[1], values.std(axis=0), rtol=0.03)


def test_lifetime_figures_and_the_order_of_the_sexes_see_a_bad_forecast(synthetic):
    population = synthetic("SYN_CBD")
    women, men = (
        ms.get_model("cbd").fit(population[sex], ages=(55, 89)) for sex in ("female", "male")
    )
    hasty = men.with_market_price_of_risk(2.0)
    hers, usual, fast = (lifetime_figures(fit, rng()) for fit in (women, men, hasty))
    assert (
        order_of_the_sexes(hers, usual).credit == 1 and order_of_the_sexes(hers, fast).credit == 0
    )
    assert fast.reach > 3 * usual.reach and fast.most_improvement > usual.most_improvement + 0.02
    values = men.simulate_survival(np.arange(55), 20_000, rng(), 65) @ 1.03 ** -np.arange(55.0)
    assert usual.tail == pytest.approx(np.quantile(values, 0.995) / values.mean() - 1, rel=0.15)


@pytest.fixture(scope="module")
def outlook_run(tmp_path_factory):
    workspace = make_workspace(tmp_path_factory.mktemp("outlook"))
    return workspace, ms.run(
        workspace=workspace, settings=WITH_OUTLOOK | {"populations": ["SYN_LC"]}
    )


@pytest.mark.xdist_group("outlook")
def test_a_run_prices_auto_and_league_and_one_sex_does_not_depend_on_the_others(outlook_run):
    workspace, whole = outlook_run
    prices = whole.table("prices")
    assert set(prices.model) == {"auto", "league", "outlook", "lc"}
    assert whole.manifest.reference["source"].startswith("built-in")
    only = {"populations": ["SYN_LC"], "sexes": ["total"]}
    alone = ms.run(workspace=workspace, settings=WITH_OUTLOOK | only).table("prices")
    pd.testing.assert_frame_equal(alone, prices[prices.sex == "total"].reset_index(drop=True))
    endowments = whole.table("endowment_portfolio")
    assert endowments.empty or endowments.forecast_value.notna().all()


@pytest.mark.xdist_group("outlook")
@pytest.mark.slow
def test_a_reference_from_the_data_is_read_cut_recorded_and_recomputed(outlook_run):
    workspace, built_in = outlook_run
    settings = WITH_OUTLOOK | {"populations": ["SYN_LC"], "reference": ["syn_cbd"]}
    ran = ms.run(workspace=workspace, settings=settings)
    assert list(ran.manifest.sources) == ["SYN_LC"] and ran.manifest.reference["populations"] == [
        "SYN_CBD"
    ]
    assert not ran.table("prices").equals(built_in.table("prices"))
    assert ms.verify(ran.path, recompute=True).differences == []
    write_population(workspace, "SYN_CBD", revision=1.5)
    assert run(workspace, settings=settings).recomputed == ["SYN_LC"]
    cut = ms.run(workspace=workspace, settings=settings | {"last_year": 2010, "until": "select"})
    assert cut.manifest.reference["years"] == [1976, 2010]
    with pytest.raises(ms.InputError, match="no tables for XYZ"):
        run(workspace, settings={"reference": ["XYZ"]})


def test_a_change_in_the_other_sex_counts_as_a_revision(tmp_path):
    workspace = make_workspace(tmp_path, ["SYN_LC"])
    settings = {"models": ["outlook"]}
    first = run(workspace, settings=settings).run_dir
    write_population(workspace, "SYN_LC", revision=1.2)
    moves = ms.diff_runs(first, run(workspace, settings=settings).run_dir)[0]["price_changes"]
    np.testing.assert_allclose(moves.revisions, moves.change, atol=1e-12)
    assert moves.change.abs().min() > 0


def test_the_endowments_lead_with_an_interval_that_holds(tmp_path):
    workspace = make_workspace(tmp_path, ["SYN_GBM"])
    folder = run(workspace, settings={"models": ["outlook", "cohort_lognormal_filtered"]}).run_dir
    stored = tables(folder)
    last = (
        stored["endowment_portfolio"].to_pandas().query("maturity == 10 and dependence == 'fitted'")
    )
    fit = ms.load_fit(folder / "fits" / "SYN_GBM-male.json")
    expected = sum(fit.survival([10], age)[0] for age in (71, 72, 73))
    assert last.forecast_value.item() == pytest.approx(expected, rel=3e-3)
    assert last.forecast_q025.item() < expected < last.forecast_q975.item()
    # Twelve cohorts whose shocks correlate at 0.3.
    (added,) = stored["annuity_correlation"]["added"].to_pylist()
    assert added == pytest.approx(np.sqrt(1 + 11 * 0.3) - 1, abs=0.45)
    page = (folder / "populations" / "SYN_GBM.html").read_text()
    assert page.index("the interval to rely on") < page.index("noise alone") and "1978–2017" in page


@pytest.mark.slow
def test_the_command_line_takes_a_reference_and_writes_joint_scenarios(tmp_path):
    workspace, out = make_workspace(tmp_path), tmp_path / "out.parquet"
    common = ["--workspace", workspace, "--sexes", "female,male", "--paths", 4000, "--out", out]
    for model in (["li_lee", "--reference", "SYN_LC,SYN_CBD", "--ages", "50-90"], ["outlook"]):
        mortstats("forecast", "--model", *model, "--out-ages", "70", *common)
        rates = pd.read_parquet(out).query("year == 2040")
        correlations = np.log(
            rates.pivot(index="path", columns=["population", "sex"], values="rate")
        ).corr()
        assert correlations.shape == (4, 4) and correlations.iloc[:2, 2:].mean(axis=None) > 0.05
    assert "league blends" in mortstats("forecast", "--model", "league", *common).stderr
    refused = mortstats("fit", "--model", "lc", "--reference", "SYN_LC", *common[:2], status=2)
    assert "no effect" in refused.stderr
