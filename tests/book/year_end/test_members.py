import json
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scheme import OTHER, Basis, Tranche, as_toml, figures, frame, members, run, table, total

import mortstats as ms
from mortstats.pipeline.storage.notices import result_warnings
from mortstats_flows.cli import main

BASIS = Basis()


def life_by_life(rows, paths=60_000):
    """Return the variance of the cost, with one time of death for each member and each spouse."""
    rng = np.random.default_rng(1)
    months = np.arange(12 * 100) / 12
    variance = 0
    for member in dict.fromkeys(row.member for row in rows):
        own = [row for row in rows if row.member == member]
        one = own[-1]
        lives = [
            (one.status, one.sex, one.age),
            ("spouse", OTHER[one.sex], max(one.spouse_age, 20)),
        ]
        died, widowed = (
            np.interp(-rng.random(paths), -BASIS.survival(*life, 2024, months), months)
            for life in lives
        )
        cost = 0
        for row in own:
            times, due = row.payments(BASIS)
            paid = np.append(0, np.cumsum(due * (1 + BASIS.rate) ** -times))
            to_member, to_spouse = (paid[np.searchsorted(times, end)] for end in (died, widowed))
            cost = cost + to_member + row.spouse_fraction * np.maximum(to_spouse - to_member, 0)
        variance += cost.var()
    return variance


@pytest.mark.parametrize("count", [1, 150])
def test_five_tranches_have_the_value_of_five_rows_and_the_risk_of_one_life(tmp_path, count):
    rows = members(count, seed=3, tranches=5)
    rows = [replace(row, spouse_fraction=0) if row.escalation == "0" else row for row in rows]
    as_one = figures(run(tmp_path, rows, BASIS, 2024, scenarios=20_000))
    apart = frame(rows).drop(columns="member_id")
    as_five = figures(run(tmp_path, apart, BASIS, 2024, scenarios=20_000))
    assert as_one["best_estimate"] == pytest.approx(as_five["best_estimate"], rel=1e-12)
    assert as_one["best_estimate"] == pytest.approx(total(rows, BASIS, 2024), rel=2e-5)
    assert (as_one["members"], as_five["members"]) == (count, 5 * count)
    assert as_one["sd_total"] == pytest.approx(np.sqrt(life_by_life(rows)), rel=0.02)
    assert as_one["sd_total"] > 1.7 * as_five["sd_total"]


@pytest.mark.parametrize("product", ["pension", "whole life"])
def test_tranches_alike_have_the_risk_of_one_row_of_their_sum(tmp_path, product):
    ages = np.random.default_rng(0).integers(60, 90, 300)
    book = pd.DataFrame({"member_id": range(300), "sex": "M", "age": ages, "amount": 3000.0})
    book = book.assign(product=product, status="pensioner")
    whole = figures(run(tmp_path, book, BASIS, 2024, scenarios=4000))
    thirds = pd.concat([book.assign(amount=500.0 * part) for part in (1, 2, 3)])
    split = figures(run(tmp_path, thirds, BASIS, 2024, scenarios=4000))
    for measure in ("best_estimate", "q50", "sd_total", "one_year_partial_995"):
        assert split[measure] == pytest.approx(whole[measure], rel=1e-6)


@pytest.mark.parametrize(("column", "value"), [("sex", "F"), ("birth_date", "1950-01-02")])
def test_a_member_whose_rows_disagree_is_rejected_whole(tmp_path, column, value):
    book = pd.DataFrame({"policy_id": range(4), "member_id": ["A", "A", "A", "B"], "sex": "M"})
    book = book.assign(birth_date="1950-01-01", population="X", product="pension", amount=1.0)
    book.loc[1, column] = value
    book.to_csv(tmp_path / "book.csv", index=False)
    reason = f"the rows of this member disagree on the {column.replace('_', ' ')}"
    assert ms.read_book(tmp_path / "book.csv").rows["reason"].tolist() == [reason] * 3 + [""]


def test_a_copy_of_a_row_is_doubted(tmp_path):
    (tmp_path / "book.csv").write_text("member no,sex,age,annual pension\nA,M,70,5\nA,M,70,5\n")
    book = ms.read_book(tmp_path / "book.csv", fill={"population": "X"})
    assert any("from line 3, repeat an earlier row" in note for note in book.notes)


def test_a_warning_names_no_population_where_the_book_has_none(tmp_path):
    warnings = result_warnings(run(tmp_path, frame(members(20)), BASIS, 2024).path)
    assert any(line.startswith("In the book, women, men: the basis") for line in warnings)


def test_a_spouse_of_the_same_sex_is_on_the_spouses_basis(tmp_path):
    row = Tranche("A", "male", 70, "pensioner", 1000, "0", 0.5, 66)
    times, due = row.payments(BASIS)
    member = BASIS.survival("pensioner", "male", 70, 2024, times)
    spouse = BASIS.survival("spouse", "male", 66, 2024, times)
    expected = (due * (member + 0.5 * spouse * (1 - member))) @ 1.04**-times
    found = figures(run(tmp_path, frame([row]).assign(spouse_sex="M"), BASIS, 2024))
    assert found["best_estimate"] == pytest.approx(expected, rel=2e-5)


ROWS = [
    Tranche("A", "male", 70, "pensioner", 1000, "CPI"),
    Tranche("B", "male", 50, "deferred", 1, "RPI"),
]


@pytest.mark.parametrize(
    ("basis", "settings", "error"),
    [
        (
            replace(BASIS, factors={"pensioner": 1}),
            {},
            r"line 3, men with status 'deferred' have no",
        ),
        (BASIS, {"inflation": {"annual": 0.02}}, r"\[inflation.CPI\] and \[inflation.RPI\]"),
        (BASIS, {"inflation": {"CPI": 0.02}}, r"line 3 .* follow RPI; .*\[inflation.RPI\]"),
        (BASIS, {"inflation": {"wages": {"annual": 0.02}}}, "'wages' is not an index"),
        (BASIS, {"book": {}}, "bases.deferred applies to nothing"),
        (BASIS, {"book": {"basis_by": "section"}}, "no column 'section'"),
        (
            BASIS,
            {"bases": {"pensioner": {"factor": 1}}},
            "has no basis|have no basis|needs national",
        ),
        (BASIS, {"bases": {}, "book": {}, "basis": {"male": {"factor": 1}}}, "needs national data"),
    ],
)
def test_what_cannot_be_valued_is_refused(tmp_path, basis, settings, error):
    with pytest.raises(ms.InputError, match=error):
        run(tmp_path, ROWS, basis, 2024, settings)


def test_the_uks_risk_margin_is_its_formula_on_the_same_charges(tmp_path):
    from mortstats.book.values import solvency

    charges = np.zeros((3, 30))
    charges[1] = 1
    on = pd.Timestamp("2024-12-31").date()
    tapered = sum(max(0.9**year, 0.25) for year in range(30))
    assert solvency.risk_margin(charges, ms.Flat(0), on, "UK") == pytest.approx(0.04 * tapered)
    eu, uk, none = (
        figures(run(tmp_path, ROWS, BASIS, 2024, regime=one)) for one in ("EU", "UK", "none")
    )
    assert uk["solvency_life"] == eu["solvency_life"] and uk["risk_margin"] < eu["risk_margin"] / 2
    assert none["best_estimate"] == eu["best_estimate"]
    assert not none.index.str.match("solvency|risk_margin").any()


def command(monkeypatch, capsys, *words):
    monkeypatch.setattr(sys, "argv", ["mortstats", *map(str, words)])
    with pytest.raises(SystemExit) as end:
        main()
    assert end.value.code == 0
    return capsys.readouterr().out


def test_inspect_asks_for_no_population_where_the_bases_need_none(tmp_path, monkeypatch, capsys):
    frame(members(2)).to_csv(tmp_path / "synthetic.csv", index=False)
    (tmp_path / "mortstats.toml").write_text(as_toml(BASIS.settings(tmp_path)))
    monkeypatch.chdir(tmp_path)
    assert "tranches of 2 members" in command(monkeypatch, capsys, "inspect", "synthetic.csv")


def test_a_members_years_add_up_to_their_value(tmp_path, monkeypatch, capsys):
    rows = members(6)
    folder = run(tmp_path, rows, BASIS, 2024).path
    years = pd.DataFrame(
        json.loads(command(monkeypatch, capsys, "trace", folder, "SYN-2", "--json"))
    )
    own = [row for row in rows if row.member == "SYN-2"]
    assert years["present_value"].sum() == pytest.approx(total(own, BASIS, 2024), rel=2e-5)
    times, expected = own[0].expected(BASIS, 2024)
    first = years[years["line"] == years["line"].min()]
    by_year = np.bincount((times + 1e-9).astype(int), expected * 1.04**-times)
    np.testing.assert_allclose(first["present_value"][:25], by_year[:25], rtol=2e-3)


def test_experience_against_the_basis_ends_in_the_true_factor(tmp_path, monkeypatch, capsys):
    rng = np.random.default_rng(0)
    truth = {"pensioner": 0.75, "deferred": 1.25}
    cells = pd.MultiIndex.from_product(
        [truth, range(2018, 2024), range(55, 90), ["North", "South"]],
        names=["status", "year", "age", "region"],
    ).to_frame(index=False)
    forces = -np.log1p(-table("male")[cells["age"] - 20] * 0.99 ** (cells["year"] - 2020))
    deaths = rng.poisson(2000 * forces * cells["status"].map(truth))
    cells = cells.assign(sex="M", exposure=2000, deaths=deaths, amount=100 + cells["age"])
    cells.to_csv(tmp_path / "synthetic deaths.csv", index=False)
    (tmp_path / "mortstats.toml").write_text(as_toml(BASIS.settings(tmp_path)))
    monkeypatch.chdir(tmp_path)
    words = ["experience", "synthetic deaths.csv", "--against", "basis", "--by", "region"]
    found = {
        one["setting"]: one for one in json.loads(command(monkeypatch, capsys, *words, "--json"))
    }
    for status, factor in truth.items():
        one = found[f"bases.{status}.male"]
        expected = 2000 * forces[cells["status"] == status].sum() * BASIS.factors[status]
        assert one["expected"] == pytest.approx(expected)
        assert one["factor"] == pytest.approx(factor, rel=0.02)
        ratios = pd.DataFrame(one["ratios"])
        assert {"age", "region"} < set(ratios["by"]) and set(ratios["weight"]) == {
            "lives",
            "amounts",
        }
    last = f"[bases.pensioner.male]\nfactor = {found['bases.pensioner.male']['factor']:.4f}\n"
    assert command(monkeypatch, capsys, *words).endswith(last)
