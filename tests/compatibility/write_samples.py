"""Write what a release stores, from synthetic data: `python write_samples.py samples_N.zip`.

Run it with the release installed. The zip holds a workspace with one run, which is sealed without
its pages for size; a saved fit of each kind; and `forecasts.json`, with what those fits forecast.
"""

import json
import shutil
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

import mortstats as ms
from mortstats.pipeline.storage.manifest import write_manifest

PATHS = 20_000
SETTINGS = """\
sexes = ["female", "male"]
models = ["outlook", "apc", "plat"]
pins = { "SYN_APC/female" = "plat" }
[league]
origins = 3
[prices]
paths = 200
rival_paths = 100
endowment_paths = 200
valuation_date = 2020-06-30
[rates]
file = "synthetic_curve.csv"
[inflation]
annual = 0.02
[basis.male]
factor = 0.9
[basis.female]
table = "synthetic_table.csv"
base_year = 2016
improvements = { long_term_rate = 0.015 }
[book]
scenarios = 200
refits = 20
totals_by = ["section"]
[alerts]
price_move = 0.01
"""
BOOK = """\
policy_id,population,sex,birth_date,product,amount,term,frequency,retirement_age,escalation,guarantee,spouse_fraction,spouse_age,premium,section
A-1,SYN_APC,M,1951-11-02,pension,12000,,12,,inflation,1.2,50%,66.5,,Staff
A-2,SYN_APC,F,1962-03-17,pension,8000,,12,65,2%,5,0,,,Works
T-1,SYN_APC,M,1961-06-30,term assurance,150000,18.5,,,,,,,420,Cover
T-2,SYN_APC,F,1961-06-30,term assurance,150000,,,,,,,,420,Cover
"""
FRAMEWORKS = {
    "forward_mortality": {"volatility": 0.1, "decay": 0.03},
    "olivier_smith": {"volatility": 0.15},
    "positive_mortality": {"volatility": 0.1},
    "scor1": {"volatility": 0.08, "discount": 1.03 ** -np.arange(1, 31)},
    "scor2": {"volatility": 0.15},
    "perks_scor": {"level": (0.3, -0.1), "slope": (-0.003, 0.002)},
}


def write_run(folder):
    country = ms.synthetic_population("SYN_APC", first_year=1985)
    rows = pd.concat(country[sex].select(ages=(50, 100)).to_frame() for sex in ("female", "male"))
    (folder / "data_raw").mkdir()
    rows.drop(columns=["q", "m"]).round().to_csv(folder / "data_raw" / "SYN_APC.csv", index=False)
    table = "".join(f"{age},{min(2e-5 * 1.1**age, 1):.6f}\n" for age in range(20, 116))
    (folder / "synthetic_table.csv").write_text("age,qx\n" + table)
    (folder / "synthetic_curve.csv").write_text("maturity,rate\n1,2.1%\n10,2.8%\n110,3.0%\n")
    (folder / "synthetic_book.csv").write_text(BOOK)
    (folder / "mortstats.toml").write_text(SETTINGS)
    run = ms.run(workspace=folder, portfolio=folder / "synthetic_book.csv")
    outputs = run.manifest.outputs
    kept = {name: outputs[name] for name in outputs if name.startswith(("data", "fits", "tables"))}
    for name in outputs.keys() - kept.keys():
        (run.path / name).unlink()
    write_manifest(run.path, run.manifest.replace(outputs=kept))
    shutil.rmtree(folder / "data_clean" / "cache")
    (folder / "reports" / "index.html").unlink()
    return run


def with_a_pandemic(population):
    def shocked(surface):
        factor = np.where(surface.years >= 2018, 1.12, 1)
        heavier = replace(surface, deaths=surface.deaths * factor, m=surface.m * factor)
        return heavier.weighted({2018: 0, 2019: 0})

    return {sex: shocked(surface) for sex, surface in population.period.items()}


def fits_of_each_kind(folder, run):
    country, other = ms.synthetic_population("SYN_LC"), ms.synthetic_population("SYN_CBD")
    men = country["male"]
    outlooks = ms.Outlook().fit_population(country)
    lee_carter = ms.LeeCarter().fit(men, ages=(55, 89), years=(1990, 2019))
    diffusion = ms.CohortDiffusion(a=0.09, sigma=0.0005, mu0=0.01, age=65)
    table = ms.read_basis(table=folder / "synthetic_table.csv", base_year=2016, improvements="none")
    fits = {
        "outlook": outlooks["male"],
        "outlook_total": outlooks["total"],
        "outlook_excess": ms.Outlook().fit_population(with_a_pandemic(country))["female"],
        "outlook_risk_neutral": outlooks["female"].with_market_price_of_risk(0.3),
        "li_lee": ms.LiLee().fit_population(country, group=[country, other], ages=(55, 89))["male"],
        "auto": ms.select(men, models=["outlook", "cbd"], population=country).fit,
        "league": ms.select(men, models=["lc", "lc2", "cbd"], pin="league").fit,
        "bootstrap": ms.bootstrap(ms.CBD(), men, 3, ages=(60, 89), years=(1990, 2019)).blend(),
        "wang": ms.wang_transform(lee_carter, 0.2),
        "table": ms.on_basis(table, valuation_year=2019),
        "scaled_forecast": ms.on_basis(ms.read_basis(factor=0.8), lee_carter),
    }
    fits |= {name: ms.framework(name, diffusion, 65, 30, **FRAMEWORKS[name]) for name in FRAMEWORKS}
    return fits | {f"run_{path.stem}": ms.load_fit(path) for path in run.path.glob("fits/*.json")}


def forecast_of(fit):
    survival = fit.simulate_survival([5, 15], PATHS, 0, 65)
    forecast = {"mean": survival.mean(axis=0).tolist(), "deviation": survival[:, 1].std()}
    if isinstance(fit, ms.SurfaceFit):
        corners = fit.central_rates(20, (70, 100))[[0, -1]][:, [0, -1]]
        forecast |= {"central_rates": corners.ravel().tolist(), "shares": fit.shares}
    return forecast


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        fits = fits_of_each_kind(folder, write_run(folder))
        (folder / "fits").mkdir()
        for name, fit in fits.items():
            fit.save(folder / "fits" / f"{name}.json")
        forecasts = {name: forecast_of(fit) for name, fit in fits.items()}
        (folder / "forecasts.json").write_text(json.dumps(forecasts))
        shutil.make_archive(sys.argv[1].removesuffix(".zip"), "zip", folder)
