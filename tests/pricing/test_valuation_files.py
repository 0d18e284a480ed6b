import pytest
from samples import save

import mortstats as ms

MODEL = '[model]\nname = "cohort_sqrt"\na = 0.09\nsigma = 0.005\nmu0 = 0.01\n'
RATES = "[rates]\nannual = 0.03\n"
BOND = '[[instrument]]\nkind = "longevity_bond"\nmaturity = 25\n'


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (MODEL.replace("0.005", "-1") + RATES + BOND, r"\[model\].*sigma = -1"),
        (MODEL.replace("0.005", "nan") + RATES + BOND, "sigma = nan"),
        (MODEL.replace("sqrt", "root") + RATES + BOND, "unknown model"),
        (MODEL + BOND, "'rates' is missing"),
        (MODEL + RATES.replace("0.03", "3") + BOND, r"\[rates\].*annual = 3"),
        (MODEL + RATES + "force = 0.03\n" + BOND, "either"),
        (MODEL + RATES + BOND + BOND + "maturty = 3\n", "instrument 2: unknown key 'maturty'"),
        (MODEL + RATES + BOND.replace("25", "-5"), "maturity = -5"),
        (MODEL + RATES + BOND.replace("25", "true"), "maturity"),
        (MODEL + RATES + BOND + 'method = "levy"\n', "Levy"),
        (MODEL + RATES + BOND.replace("longevity", "gilt"), "unknown kind"),
        (MODEL + RATES + "[modell]\n", "did you mean 'model'"),
        (MODEL + RATES + BOND + '[market]\nmethod = "wang"\n', "takes either"),
        (
            '[model]\nname = "survival_curve"\nsurvival = [0.9, 0.8]\n' + RATES + BOND,
            "ends after 2 years",
        ),
        (
            '[model]\nname = "survival_curve"\nsurvival = [0.9]\n'
            + RATES
            + '[[instrument]]\nkind = "life_annuity"',
            "whole life",
        ),
        ('[model]\nname = "life_table"\nq = [1.2]\n' + RATES + BOND, "probabilities"),
        (MODEL.replace("sqrt", "gaussian") + RATES + BOND, "survival rises"),
        (
            MODEL
            + '[rates]\nkind = "vasicek"\nspeed = 1\nmean = 0\nsigma = 0.01\nr0 = 0\ncorrelation = 0.5\n'
            + BOND,
            "correlated only",
        ),
        ("[model\n", "not valid TOML.*line 1"),
    ],
    ids=lambda value: "" if "\n" in value else value,
)
def test_mistakes_get_a_clear_error(tmp_path, text, message):
    with pytest.raises(ms.InputError, match=f"^v.toml: .*{message}"):
        ms.price_file(save(tmp_path, "v.toml", text))


def test_saved_fits_curve_files_markets_frameworks_and_indices(tmp_path, synthetic):
    fit = ms.get_model("cbd", link="logit").fit(synthetic("SYN_CBD")["male"], ages=(55, 89))
    fit.save(tmp_path / "cbd.json")
    save(tmp_path, "curve.csv", "maturity,rate\n10,0.03\n")
    text = f"""
[model]
fit = "cbd.json"
[rates]
file = "curve.csv"
extrapolate = true
[market]
method = "price_of_risk"
price = 0.2
[framework]
name = "perks_scor"
age = 65
[index]
shock_rate = 0.02
shock_mean = 0.2
country = [{{ fit = "cbd.json", weight = 1 }}]
{BOND}
[[instrument]]
kind = "catastrophe_bond"
maturity = 3
attachment = 1.3
exhaustion = 1.5
"""
    bond, catastrophe = ms.price_file(
        save(tmp_path, "v.toml", text.encode("utf-8-sig")), paths=1000
    )
    direct = ms.value(
        ms.LongevityBond(maturity=25, age=65),
        fit.with_market_price_of_risk(0.2),
        ms.Flat(annual=0.03),
    )
    assert (
        bond.value == pytest.approx(direct.value, abs=0.02)
        and "market price of risk 0.2" in bond.measure
    )
    assert 0.99 < catastrophe.value * 1.03**3 < 1
    first = ms.price_file(
        save(
            tmp_path,
            "s.toml",
            MODEL + RATES + '[framework]\nname = "scor1"\nvolatility = 0.05\n' + BOND,
        )
    )
    assert first[0].value == pytest.approx(
        ms.price_file(save(tmp_path, "s.toml", MODEL + RATES + BOND))[0].value
    )
