import gzip
from dataclasses import replace

import numpy as np
import pytest
from checks import rng

import mortstats as ms
from mortstats.models.li_lee.model import MOST_PERSISTENCE

LI_LEE, WINDOW = ms.get_model("li_lee"), {"ages": (0, 90), "years": (1988, 2018)}


@pytest.fixture(scope="module")
def europe(shared, tmp_path_factory):

    path = tmp_path_factory.mktemp("europe") / "europe.csv"
    path.write_bytes(
        gzip.decompress((shared / "bases" / "europe_14_1970_2018.csv.gz").read_bytes())
    )
    return ms.read(path)


@pytest.fixture(scope="module")
def belgium(europe):
    return LI_LEE.fit_population(europe["BE"], group=list(europe.values()), **WINDOW)


def test_belgium_has_the_published_parameters_and_expectancies(belgium):
    """As the R package MultiMoMo prints them, for women and men."""
    np.testing.assert_allclose(belgium["male"].phi, [0.945798, 0.869899], atol=1e-5)
    np.testing.assert_allclose(belgium["male"].theta, [-0.188753, -0.228277], atol=1e-6)
    for sex, published in (("female", 23.111), ("male", 20.225)):
        rates = belgium[sex].as_of(2019).central_cohorts([65], 55)[0]
        assert ms.life_table(rates, 65).life_expectancy[0] == pytest.approx(published, abs=1e-3)


def test_the_deviance_is_the_countrys(europe, belgium):
    fit, data = belgium["male"], europe["BE"]["male"].select(**WINDOW)
    logs = (fit.A + fit.alpha)[1, :, None] + np.outer(fit.B[1], fit.K[1])
    expected = data.exposure * np.exp(logs + np.outer(fit.beta[1], fit.kappa[1]))
    deviance = 2 * (data.deaths * np.log(data.deaths / expected) - data.deaths + expected).sum()
    assert fit.statistics.deviance == pytest.approx(deviance)


def test_the_sexes_shocks_have_the_fitted_covariance_and_it_saves(belgium, tmp_path):
    fit = belgium["male"]
    logs = [np.log(belgium[sex].simulate_rates(1, 40_000, rng())[:, 0, 70]) for sex in fit.series]
    loadings = np.hstack([np.diag(fit.B[:, 70]), np.diag(fit.beta[:, 70])])
    np.testing.assert_allclose(np.cov(logs), loadings @ fit.covariance @ loadings.T, rtol=0.03)
    fit.save(tmp_path / "fit.json")
    assert ms.load_fit(tmp_path / "fit.json") == fit


def test_a_group_that_ends_sooner_has_its_index_extended(europe):
    group = [{sex: t.until(2016) for sex, t in one.period.items()} for one in europe.values()]
    k = LI_LEE.fit_population(europe["BE"], group=group, **WINDOW)["male"].K[1]
    np.testing.assert_allclose(np.diff(k)[-2:], (k[-3] - k[0]) / 28)


def test_a_country_that_drifts_away_is_held_to_its_group(synthetic):
    group = synthetic("SYN_LC")
    drift = np.exp(0.002 * 1.08 ** np.arange(70))
    country = {sex: replace(t, deaths=t.deaths * drift) for sex, t in group.period.items()}
    fit = LI_LEE.fit_population(country, group=[group], ages=(50, 90))["total"]
    assert fit.phi.tolist() == [MOST_PERSISTENCE] * 2 and "held" in fit.statistics.notes[0]
    with pytest.raises(ms.InputError, match="needs a reference group"):
        LI_LEE.fit(group["male"])
