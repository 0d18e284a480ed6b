import json
import shutil

import pandas as pd
import pytest
from runs import assert_same_tables, make_workspace, run, snapshot, tables, write_population
from samples import hmd_text, save

import mortstats as ms
from mortstats.pipeline.execution import stepping
from mortstats.pipeline.intake import staging
from mortstats.pipeline.steps import selection
from mortstats.pipeline.storage import cache
from mortstats_flows.cli.sample_book import sample_book

CONTRACT = {
    "cohort_parameters": "dataset model birth_year a sigma",
    "cohort_residuals": "dataset model birth_year year residual",
    "cohort_tests": "dataset model birth_year test statistic p_value p_calibrated",
    "joint_tests": "model test statistic p_value p_calibrated",
    "verdicts": "dataset model fits_paper_rule p_calibrated",
    "correlations": "model structure loglik bic",
    "selection": "model selected weight reason",
    "prices": "model instrument value std_error q025 q975",
    "status": "step outcome reason",
}


def test_a_run_keeps_the_contract(first_run):
    stored = tables(first_run)
    assert all(table.column_names[:2] == ["population", "sex"] for table in stored.values())
    for name, columns in CONTRACT.items():
        assert stored[name].select(columns.split()).drop_null().num_rows > 0, name
    assert set(stored["status"]["outcome"].to_pylist()) == {"ok"}
    assert (first_run / "populations" / "SYN_LC.html").is_file() and first_run.name in (
        first_run.parent / "index.html"
    ).read_text()
    manifest = json.loads((first_run / "manifest.json").read_text())
    assert (
        manifest["sources"]["SYN_LC"][0]["last_modified"] == "2020-01-01"
        and manifest["settings"]["league"]["origins"] == 3
    )
    price = ms.value(
        ms.LifeAnnuity(age=65),
        ms.load_fit(first_run / "fits" / "SYN_LC-male.json"),
        ms.Flat(annual=0.03),
        paths=2000,
    )
    row = (
        stored["prices"]
        .to_pandas()
        .query("population == 'SYN_LC' and model == 'auto' and instrument == 'annuity_65'")
        .iloc[0]
    )
    assert abs(price.value - row.value) < 4 * (price.std_error + row.std_error)


def test_only_what_changed_is_recomputed_and_equals_a_run_from_scratch(
    workspace, first_run, tmp_path
):
    same = run(workspace)
    assert (same.unchanged, same.run_dir, same.recomputed) == (True, first_run, [])
    write_population(workspace, "SYN_LC", revision=1.1)
    later = run(workspace)
    assert later.recomputed == ["SYN_LC"]
    assert len(list(workspace.glob("data_clean/populations/SYN_LC/*.parquet"))) == 2
    fresh = make_workspace(tmp_path / "fresh")
    write_population(fresh, "SYN_LC", revision=1.1)
    assert_same_tables(later.run_dir, run(fresh, workers=2).run_dir)


def test_only_a_changed_population_is_assembled_again(workspace, monkeypatch):
    done, assemble = [], staging.assemble
    monkeypatch.setattr(staging, "assemble", lambda g: done.append(g[0].code) or assemble(g))
    write_population(workspace, "SYN_LC", revision=1.1)
    assert run(workspace).recomputed == done == ["SYN_LC"]


def test_a_damaged_clean_file_is_made_again_whatever_the_cache_holds(workspace):
    (stored,) = workspace.glob("data_clean/populations/SYN_CBD/*.parquet")
    whole = stored.read_bytes()
    stored.write_bytes(whole[:100])
    assert not run(workspace, settings={"seed": 1}).failed
    assert stored.read_bytes() == whole


def test_settings_and_code_invalidate_just_their_steps(workspace, monkeypatch):
    done, compute_step = [], stepping.compute_step

    def recorded(step, work, earlier):
        done.append(f"{step.name} {work.population}")
        return compute_step(step, work, earlier)

    monkeypatch.setattr(stepping, "compute_step", recorded)

    def work(**settings):
        done.clear()
        run(workspace, settings=settings)
        return done

    assert work(rates={"annual": 0.02}) == ["prices SYN_CBD", "prices SYN_LC"]
    assert work(pins={"SYN_LC/male": "apc"}) == ["selection SYN_LC", "prices SYN_LC"]
    assert work(populations=["SYN_LC"]) == []
    changed = cache.versions() | {"code": "edited"}
    monkeypatch.setattr(cache, "versions", lambda: changed)
    assert len(work(populations=["SYN_LC"])) == 6


def test_results_depend_on_the_seed_but_not_on_the_other_populations(first_run, tmp_path):
    both = (
        pd.read_parquet(first_run / "tables" / "prices.parquet")
        .query("population == 'SYN_LC'")
        .reset_index(drop=True)
    )
    alone = make_workspace(tmp_path / "alone", ["SYN_LC"])
    pd.testing.assert_frame_equal(ms.run(workspace=alone).table("prices"), both)
    assert not ms.run(workspace=alone, settings={"seed": 1}).table("prices").equals(both)


def test_the_number_of_workers_changes_no_table(first_run, tmp_path):
    assert_same_tables(run(make_workspace(tmp_path / "two"), workers=2).run_dir, first_run)


def test_one_failure_is_recorded_and_retried_and_the_rest_finish(workspace, monkeypatch):
    select = selection.select_population

    def failing(surfaces, *arguments):
        return 1 / 0 if surfaces["male"].population == "SYN_CBD" else select(surfaces, *arguments)

    with monkeypatch.context() as patch:
        patch.setattr(selection, "select_population", failing)
        outcome = run(workspace, settings={"league": {"origins": 2}})
    status = tables(outcome.run_dir)["status"].to_pandas().set_index(["population", "step"])
    assert (
        outcome.failed == ["SYN_CBD"] and "ZeroDivisionError" in status.reason["SYN_CBD", "select"]
    )
    assert (status.outcome["SYN_CBD", "price"], status.outcome["SYN_LC", "price"]) == (
        "skipped",
        "ok",
    )
    assert "the select step failed" in (outcome.run_dir / "index.html").read_text()
    kept = status.reason["SYN_CBD", "select"].rpartition("the traceback is in ")[2]
    assert "in failing\n    return 1 / 0" in (outcome.run_dir / kept).read_text()
    assert f'href="{kept}"' in (outcome.run_dir / "audit.html").read_text()
    again = run(workspace, settings={"league": {"origins": 2}})
    assert (again.recomputed, again.failed) == (["SYN_CBD"], [])


@pytest.mark.parametrize("kept", ["mltper*", "Mx*", "[DE]*"])
def test_any_one_kind_of_table_is_enough(workspace, kept):
    ran = ms.run(*workspace.glob(f"data_raw/SYN_LC/STATS/{kept}"), workspace=workspace)
    assert ran.table("populations").force_source.item() == (
        "life table" if kept == "mltper*" else "death rates"
    )
    assert len(ran.table("verdicts")) == 2 and "auto" in set(ran.table("prices").model)


def test_a_history_too_short_is_a_skip(workspace):
    ran = ms.run(workspace=workspace, settings={"last_year": 1978})
    status = ran.table("status")
    assert not ran.manifest.failed and set(status[status.step == "price"].outcome) == {"skipped"}
    assert (
        status[status.outcome == "skipped"].reason.str.len().min() > 10
        and ran.table("prices").empty
    )


@pytest.mark.parametrize(
    ("name", "content", "request_", "message"),
    [
        ("data_raw/ZZZ.Mx_1x1.txt", hmd_text()[:-30], {}, "ZZZ.Mx_1x1.txt, line 225"),
        ("book.csv", "a,b\n", {"portfolio": "book.csv"}, "needs columns policy_id"),
        ("curve.csv", "maturity,rate\n30,0.03\n", {"curve": "curve.csv"}, "too short"),
        ("other.toml", "[league]\nwindw = 3\n", {"config": "other.toml"}, "did you mean 'window'"),
        (
            "other.toml",
            "models = ['cir']\n",
            {"config": "other.toml"},
            "does not forecast from history",
        ),
        (
            "other.toml",
            "[prices]\nvaluation_year = 2000\n",
            {"config": "other.toml"},
            "valuation_year 2000",
        ),
    ],
    ids=["table", "book", "curve", "key", "model", "year"],
)
def test_bad_input_stores_nothing(workspace, name, content, request_, message):
    save(workspace, name, content)
    write_population(workspace, "SYN_LC", revision=1.1)
    before = snapshot(workspace)
    with pytest.raises(ms.InputError, match=message):
        run(workspace, **{key: workspace / value for key, value in request_.items()})
    assert snapshot(workspace) == before


def test_a_run_on_its_own_folder_does_not_read_its_outputs(workspace):
    first = run(workspace, data=[workspace], settings={"until": "ingest"})
    assert run(workspace, data=[workspace], settings={"until": "ingest"}).run_dir == first.run_dir


def test_synthetic_populations_never_join_real_ones(workspace):
    save(workspace, "data_raw/Mx_1x1.txt", hmd_text())
    manifest = ms.run(workspace=workspace, settings={"until": "ingest"}).manifest
    assert (list(manifest.sources), manifest.synthetic, manifest.previous_run) == (
        ["AUT"],
        False,
        None,
    )
    assert "Left out SYN_CBD, SYN_LC" in manifest.notes[0]


def test_shock_years_valuation_year_and_curve(workspace):
    curve = save(workspace, "curve.csv", "maturity,rate\n70,0.03\n")
    write_population(workspace, "SYN_LC", revision=1.3)
    settings = {
        "populations": ["SYN_LC"],
        "last_year": 2015,
        "year_weights": {2015: 0},
        "models": ["outlook"],
        "prices": {"valuation_year": 2025},
    }
    ran = ms.run(workspace=workspace, settings=settings, curve=curve)
    annuity = ran.table("shock_prices").query("instrument == 'annuity_65'").set_index("shock_years")
    vanishes, fades, stays = annuity.value[["vanishes", "fades", "stays"]]
    assert vanishes > fades > stays + 0.5 and set(annuity.valuation_year) == {2025}
    flat = ms.run(workspace=workspace, settings=settings | {"prices": {}}).table("prices")
    assert fades - 1.2 < flat.value[0] < fades - 0.1
    stayed = ms.run(workspace=workspace, settings=settings | {"outlook": {"excess": "stays"}})
    assert stayed.table("prices").value[0] == pytest.approx(stays)


@pytest.mark.slow
def test_rows_in_equal_priced_plus_rejected(workspace):
    text = sample_book(("SYN_LC", "SYN_CBD"), 40)
    rest = "1950-01-01,annuity,,1" + "," * (text.partition("\n")[0].count(",") - 6)
    text += f"X1,Swedn,male,{rest}\nX2,syn_lc,M,{rest}\n"
    settings = {"sexes": ["female", "male"], "book": {"totals_by": ["section"]}}
    ran = ms.run(
        workspace=workspace, portfolio=save(workspace, "book.csv", text), settings=settings
    )
    priced, rejected = ran.table("policy_values"), ran.table("rejected_policies")
    assert sorted([*priced.line, *rejected.line]) == list(range(2, 45)) and len(priced) == 41
    assert "no data for Swedn male" in rejected.reason.iloc[-1]
    totals = ran.table("book_totals").set_index("measure").value
    assert (totals["rows"], totals["best_estimate"]) == pytest.approx(
        (43, priced.best_estimate.sum())
    )
    assert (
        ran.table("book_distribution").share.sum() == pytest.approx(1)
        and len(ran.table("book_total_models")) > 1
    )
    by_column = ran.table("book_breakdown").groupby("by").best_estimate.sum()
    assert by_column.to_dict() == pytest.approx(
        dict.fromkeys(["product", "section"], totals["best_estimate"])
    )
    shutil.rmtree(workspace / "data_raw")
    assert ms.verify(ran.path, recompute=True).differences == []


def test_a_book_has_one_valuation_date(workspace):
    write_population(workspace, "SYN_LC", last_year=2019)
    text = "id,population,sex,birth date,product,amount\n"
    text += "1,SYN_LC,m,1950-01-01,annuity,1\n2,SYN_CBD,m,1950-01-01,annuity,1\n"
    ran = ms.run(workspace=workspace, portfolio=save(workspace, "book.csv", text))
    assert ran.table("policy_values").age.tolist() == [70, 70]
    assert ran.table("book_cash_flows").groupby("population").year.min().tolist() == [2020, 2020]


@pytest.mark.slow
def test_awkward_real_populations_finish_with_reasons(shared, tmp_path):
    settings = {
        "populations": ["ISL", "LUX", "NZL_MA", "KOR"],
        "sexes": ["female"],
        "prices": {"paths": 400, "rival_paths": 100},
    }
    ran = ms.run(shared / "hmd" / "hmd-2024.zip", workspace=tmp_path, settings=settings)
    status, prices = ran.table("status"), ran.table("prices")
    assert not ran.manifest.failed and set(status[status.outcome == "skipped"].population) == set(
        settings["populations"]
    )
    assert prices.pop("last_provisional_year").isna().all()
    assert prices.notna().all(axis=None) and ran.summary().annuity_65.between(12, 21).all()
