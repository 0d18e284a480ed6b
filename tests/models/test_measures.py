"""A law's label says under which measure it is."""

import pytest

import mortstats as ms

CIR = ms.fit_from_parameters("cir", {"k": 0.03, "gamma": 0.2, "sigma": 0.02, "mu0": 0.01})


@pytest.mark.parametrize("law", [CIR, CIR.as_dahl()], ids=["cir", "dahl"])
def test_the_label_follows_the_law(law):
    once = law.with_market_price_of_risk(0.1)
    same, undone = once.with_market_price_of_risk(0), once.with_market_price_of_risk(-0.1)
    assert same.survival(20) == once.survival(20) > law.survival(20) == undone.survival(20)
    assert (
        same.measure == "risk-neutral (market price of risk 0.1)" and undone.measure == "real-world"
    )
    given = {name: value for name, value in once.parameters().items() if name != "measure"}
    assert ms.fit_from_parameters(law.name, given) == once
