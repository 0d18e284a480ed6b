"""How numbers are written, what the terminal ends with, and how smooth the fans are."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from runs import CONFIG, mortstats
from samples import save

import mortstats as ms
from mortstats.report.styles import NUMBER_STYLES, shown


@pytest.mark.parametrize(
    ("value", "style", "text"),
    [
        (2.005e-05, "figure", "0.00002005"),
        (16.049, "figure", "16.05"),
        (16049, "figure", "16,049"),
        (231_619_963, "money", "231.6 million"),
        (999_960, "money", "1.000 million"),
        (-131_803, "money", "−131,800"),
        (8026, "error", "8,000"),
        (0.000996, "error", "0.0010"),
        (3e-9, "error", "< 0.000001"),
        (0, "error", "0"),
        (4e-30, "chance", "< 0.01%"),
        ("diagnose/long/cohort_sqrt", "step", "diagnose › long › Plain β = ½ diffusion"),
        ("chosen model", "change", "heaviest model"),
    ],
)
def test_a_value_is_written_for_a_reader(value, style, text):
    assert shown(value, style) == text


@given(st.floats(-1e18, 1e18), st.sampled_from(list(NUMBER_STYLES)))
def test_no_number_has_an_exponent(value, style):
    assert "e" not in shown(value, style)


def test_a_run_ends_with_its_prices_then_its_warnings_then_the_path(workspace):
    rows = "1,SYN_LC,m,70,annuity,1000000\n2,SYN_LC,m,700,annuity,1\n"
    book = save(workspace, "b.csv", f"id,population,sex,age,product,amount\n{rows}")
    command = ["run", "--workspace", workspace, "--portfolio", book, "--direct", "--workers", 1]
    first, again = mortstats(*command), mortstats(*command)
    run = ms.open_run(max(workspace.glob("reports/2*/")))
    assert first.stdout == again.stdout == f"{run.report}\n"
    ending = first.stderr[first.stderr.index("An annuity of 1") :]
    assert again.stderr.endswith(f"Nothing changed since the last run.\n\n{ending}")
    lines = ending.splitlines()
    prices = run.table("prices").query("model == 'auto' and instrument == 'annuity_65'")
    assert [line.split() for line in lines[2:4]] == [
        [row.population, row.valuation_date, f"{row.value:.2f}", f"({row.q025:.2f}–{row.q975:.2f})"]
        for row in prices.itertuples()
    ]
    value = run.table("book_totals").set_index("measure").value["best_estimate"]
    assert f"is {value / 1e6:.2f} million" in lines[5] and lines[-1].startswith("Warning: Rejected")


def test_prices_on_a_basis_say_so(workspace):
    (workspace / "own.toml").write_text(f"{CONFIG}\n[basis.SYN_LC]\nfactor = 0.8\n")
    done = mortstats(
        "run", "--workspace", workspace, "--config", workspace / "own.toml", "--direct"
    )
    assert "For SYN_LC men, the basis is 80.0% of the national forecast." in done.stderr
    index = Path(done.stdout.strip()).read_text(encoding="utf-8")
    assert ">80.0% of the national forecast</td>" in index and ">national</td>" in index


def test_fans_are_smooth_and_agree_with_many_more_paths(first_run):
    run, of_men = ms.open_run(first_run), "population == 'SYN_LC' and sex == 'male'"
    fit = ms.load_fit(first_run / "fits" / "SYN_LC-male.json")
    expectancy = run.table("life_expectancy").query(of_men).dropna(subset="mean")
    for edge in (expectancy.q025, expectancy.q975):
        assert np.abs(np.diff(edge, 2)[3:]).max() < 0.02 * (expectancy.q975 - expectancy.q025).max()
    rates = run.table("death_rates").query(f"{of_men} and age == 80").dropna(subset="mean")
    paths = pd.DataFrame(fit.simulate_rates(30, 20_000, 1, (80, 80))[..., 0])
    assert list(rates["mean"]) == pytest.approx(list(paths.mean()), rel=0.01)
    assert list(rates.q975) == pytest.approx(list(paths.quantile(0.975)), rel=0.04)
    lives = ms.life_expectancy(fit, 65, 1, basis="cohort", paths=5000).iloc[0]
    stored = run.table("lifetimes").query(of_men).iloc[0]
    assert (stored.q025, stored.q975) == pytest.approx((lives.q025, lives.q975), abs=0.15)
