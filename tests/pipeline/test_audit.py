import json
import platform
import re
import shutil
import subprocess
import zipfile

import numpy as np
import pyarrow.parquet as pq
import pytest
from runs import mortstats, run, write_population
from samples import save

import mortstats as ms
from mortstats.files import sha256_of
from mortstats.pipeline.storage.commit import commit_of, installed_commit
from mortstats.pipeline.storage.manifest import files_of, write_manifest


@pytest.mark.parametrize(
    ("name", "action", "expected"),
    [
        ("tables/prices.parquet", "append", "changed: tables/prices.parquet"),
        ("index.html", "remove", "missing: index.html"),
        ("populations/.extra", "append", "added: populations/.extra"),
        ("manifest.json", "append", "changed: manifest.json"),
        ("manifest.json", "remove", "missing: manifest.json"),
        ("manifest.sha256", "remove", "missing: manifest.sha256"),
    ],
)
def test_verify_finds_any_changed_missing_or_added_file(first_run, name, action, expected):
    assert ms.verify(first_run).differences == []
    if action == "remove":
        (first_run / name).unlink()
    else:
        with (first_run / name).open("ab") as handle:
            handle.write(b" ")
    (difference,) = ms.verify(first_run).differences
    assert difference.startswith(expected)


def test_a_changed_input_is_found_and_mended_by_the_next_run(workspace, first_run):
    next(workspace.glob("data_clean/inputs/*")).write_text("other")
    assert "changed: the kept input" in ms.verify(first_run).differences[0]
    run(workspace)
    assert ms.verify(first_run).differences == []


def test_recomputing_finds_a_forgery_whose_hashes_were_rewritten(first_run):
    path = first_run / "tables" / "prices.parquet"
    table = pq.read_table(path)
    pq.write_table(table.set_column(4, "value", [table["value"].to_numpy() * 1.0001]), path)
    manifest = ms.open_run(first_run).manifest
    write_manifest(
        first_run,
        manifest.replace(outputs=manifest.outputs | {"tables/prices.parquet": sha256_of(path)}),
    )
    assert ms.verify(first_run).differences == []
    (difference,) = ms.verify(first_run, recompute=True).differences
    assert difference.startswith("recomputed: tables/prices.parquet: value in row 1")


def test_a_bundle_recomputes_without_its_workspace(workspace, first_run, tmp_path):
    bundle = ms.bundle(first_run, tmp_path / "out.zip")
    shutil.rmtree(workspace)
    verification = ms.verify(bundle, recompute=True)
    assert (
        verification.differences == []
        and "44 tables from the kept inputs; 44 are identical" in verification.notes[-1]
    )
    with zipfile.ZipFile(bundle) as archive:
        archive.extractall(tmp_path / "unpacked")
    unpacked = tmp_path / "unpacked" / "reports" / first_run.name
    assert ms.verify(unpacked).differences == []
    (unpacked / "index.html").write_text("")
    with pytest.raises(ms.InputError, match="does not verify"):
        ms.bundle(unpacked)


@pytest.mark.parametrize("name", ["data_clean/format.json", "reports/*/manifest.json"])
def test_a_newer_format_is_refused(workspace, name):
    path = next(workspace.glob(name))
    path.write_text(json.dumps(json.loads(path.read_text()) | {"format": 2}))
    with pytest.raises(ms.InputError, match=r"format 2.*upgrade"):
        run(workspace)


def test_newer_clean_data_are_refused_not_replaced(workspace):
    path = next(workspace.glob("data_clean/populations/*/*"))
    table = pq.read_table(path)
    about = json.loads(table.schema.metadata[b"mortstats"]) | {"format": 2}
    pq.write_table(table.replace_schema_metadata({"mortstats": json.dumps(about)}), path)
    with pytest.raises(ms.InputError, match="format 2"):
        run(workspace, settings={"seed": 1})


CAUSES = ["revisions", "new_years", "model_or_settings"]


@pytest.mark.parametrize(
    ("data", "settings", "cause"),
    [
        ({"revision": 1.1}, {}, "revisions"),
        ({"last_year": 2019}, {}, "new_years"),
        ({"last_year": 2016}, {}, "new_years"),
        ({}, {"rates": {"annual": 0.02}}, "model_or_settings"),
    ],
)
def test_a_price_movement_is_put_down_to_its_cause(workspace, data, settings, cause):
    pinned = {"populations": ["SYN_LC"], "pins": {"SYN_LC": "lc"}}
    before = run(workspace, settings=pinned).run_dir
    write_population(workspace, "SYN_LC", **data)
    after = run(workspace, settings=pinned | settings).run_dir
    changes, changed = ms.diff_runs(before, after)
    moves = changes["price_changes"]
    assert len(moves) == 6 and (moves.change != 0).all() and bool(changed) == bool(settings)
    assert (moves.valuation_date != 0).all() == (cause == "new_years")
    news = moves.change - moves.valuation_date
    np.testing.assert_allclose(
        moves[CAUSES], np.outer(news, [column == cause for column in CAUSES]), atol=1e-12
    )
    assert pq.read_table(after / "changes" / "price_changes.parquet").to_pandas().equals(moves)
    added = "2018–2019" if data.get("last_year") == 2019 else ""
    expected = {"revisions": [["", 111]], "new_years": [[added, 0]], "model_or_settings": []}
    assert (
        changes["data_changes"][["years_added", "cells_revised"]].to_numpy().tolist()
        == expected[cause]
    )


def test_changes_of_model_and_of_populations(workspace, first_run):
    after = run(workspace, settings={"populations": ["SYN_LC"], "pins": {"SYN_LC": "m7"}}).run_dir
    changes, _ = ms.diff_runs(first_run, after)
    assert changes["verdict_changes"][["what", "new"]].to_numpy().tolist() == [
        ["the forecast's tests", "rejected"],
        ["chosen model", "m7"],
    ]
    assert changes["data_changes"].change.tolist() == ["not in the later run"]
    assert all(table.empty for table in ms.diff_runs(after, after)[0].values())


@pytest.mark.slow
def test_a_real_release(shared, tmp_path):
    settings = {
        "populations": ["BGR", "LTU"],
        "sexes": ["male"],
        "models": ["lc", "apc"],
        "prices": {"paths": 200},
    }
    old, new = (
        ms.run(shared / "hmd" / f"hmd-{year}.zip", workspace=tmp_path, settings=settings).path
        for year in (2024, 2025)
    )
    changes, _ = ms.diff_runs(old, new)
    data, moves = changes["data_changes"].set_index("population"), changes["price_changes"]
    assert data.cells_revised["BGR"] == 0 < data.cells_revised["LTU"] and data.years_added[
        "LTU"
    ].startswith("2021")
    assert set(moves.population) == {"LTU"} and (moves[CAUSES[:2]] != 0).all(axis=None)


def resealed(folder, **changes):
    opened = ms.open_run(folder)
    outputs = {name: sha256_of(path) for name, path in files_of(folder).items()}
    write_manifest(folder, opened.manifest.replace(outputs=outputs, **changes))


@pytest.mark.slow
def test_tables_that_differ_are_tampering_only_under_the_same_code(first_run):
    path, versions = (
        first_run / "tables" / "prices.parquet",
        ms.open_run(first_run).manifest.versions,
    )
    resealed(first_run, versions=versions | {"code": "0" * 64}, commit="abc123")
    agreed = ms.verify(first_run, recompute=True)
    assert (
        not agreed.differences
        and not agreed.inconclusive
        and "Made with code 0000" in agreed.notes[1]
    )
    pq.write_table(pq.read_table(path).slice(1), path)
    resealed(first_run)
    said = mortstats("verify", first_run, "--recompute", status=3).stdout
    assert (
        "other code than this" in said and "git checkout abc123" in said and "changed" not in said
    )
    resealed(first_run, versions=versions)
    assert "tables/prices.parquet" in ms.verify(first_run, recompute=True).differences[0]


def test_a_bundle_has_the_list_of_runs_that_its_pages_link_to(first_run, tmp_path):
    run = ms.open_run(first_run)
    with zipfile.ZipFile(ms.bundle(run, tmp_path / "audit.zip")) as archive:
        links = re.findall('<li><a href="(.+?)"', archive.read("reports/index.html").decode())
        assert links == [f"{run.manifest.run_id}/index.html"]
        assert f"reports/{links[0]}" in archive.namelist()


def test_a_bundle_pins_what_made_the_run(first_run):
    with zipfile.ZipFile(ms.bundle(first_run)) as archive:
        pins, steps = (archive.read(name).decode() for name in ("requirements.txt", "README.txt"))
    assert f"numpy=={np.__version__}" in pins.splitlines() and "code" not in pins
    assert f"Python {platform.python_version()}" in steps
    assert ms.open_run(first_run).manifest.commit == installed_commit().name


def test_the_commit_is_that_of_a_repository_which_tracks_the_code(tmp_path):
    def git(*words):
        identity = ["-c", "user.name=test", "-c", "user.email=test@example.org"]
        return subprocess.check_output(["git", *identity, *words], cwd=tmp_path, text=True).strip()

    tracked, other = (save(tmp_path / name, "__init__.py", "") for name in ("package", "installed"))
    for command in (["init"], ["add", "package"], ["commit", "-m", "Start"]):
        git(*command)
    assert commit_of(tracked.parent) == (git("rev-parse", "HEAD"), False)
    tracked.write_text("changed = True")
    assert commit_of(tracked.parent).has_changes and commit_of(other.parent) is None
