"""Members' personal data, in the workspace and in a bundle."""

import os
import shutil
import stat
import zipfile
from pathlib import Path

import pytest
from runs import mortstats, run
from samples import save

import mortstats as ms
from mortstats.files import replacing, sha256_of
from mortstats.pipeline.audit import verification

NAME = "Zebedee Quarrington"
BOOK = f"policy_id,name,population,sex,age,product,amount\n1,{NAME},SYN_LC,male,70,annuity,1000\n"
with_modes = pytest.mark.skipif(os.name != "posix", reason="files have no modes here")


@pytest.fixture
def members(workspace):
    path = save(workspace, "members.csv", BOOK)
    path.chmod(0o600)
    return path


@pytest.fixture
def valued(workspace, members):
    return run(workspace, portfolio=members).run_dir


def mode(path):
    return stat.S_IMODE(path.stat().st_mode)


def contents(bundle):
    with zipfile.ZipFile(bundle) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def test_a_bundle_says_that_it_holds_the_members(valued, first_run):
    done = mortstats("bundle", valued)
    files = contents(done.stdout.strip())
    assert BOOK.encode() in files.values()
    for text in (done.stderr, files["README.txt"].decode()):
        assert "personal data: the whole of members.csv" in text and "policy_values" in text
    assert b"personal" not in contents(ms.bundle(first_run))["README.txt"]


def test_a_bundle_without_members_verifies_and_says_why_it_cannot_be_recomputed(valued):
    done = mortstats("bundle", valued, "--without-members")
    bundle = done.stdout.strip()
    files = contents(bundle)
    assert not any(NAME.encode() in content for content in files.values())
    for text in (done.stderr, files["README.txt"].decode()):
        assert "leaves out members.csv" in text and "still list policies" in text
    checked = ms.verify(bundle)
    assert checked.ok and "members.csv" in checked.notes[-1]
    said = mortstats("verify", bundle, "--recompute", status=3).stdout
    assert "cannot be recomputed" in said and "missing" not in said


def test_a_member_file_among_the_data_is_left_out_too(workspace):
    members = save(workspace / "data_raw", "members.csv", BOOK)
    bundle = ms.bundle(run(workspace, portfolio=members).run_dir, without_members=True)
    assert BOOK.encode() not in contents(bundle).values() and ms.verify(bundle).ok


def test_only_a_member_file_can_be_excused(valued, members, tmp_path):
    shutil.unpack_archive(ms.bundle(valued, without_members=True), tmp_path / "unpacked")
    inputs = tmp_path / "unpacked" / "data_clean" / "inputs"
    folder = tmp_path / "unpacked" / "reports" / valued.name
    assert ms.verify(folder).ok
    data = next(path for path in inputs.iterdir() if not path.suffix)
    data.rename(data.with_suffix(verification.LEFT_OUT))
    (inputs / sha256_of(members)).write_text("other")
    assert sorted(line.split(":")[0] for line in ms.verify(folder).differences) == [
        "changed",
        "missing",
    ]


@with_modes
def test_every_copy_is_as_private_as_the_member_file(workspace, members, valued):
    inner = Path("data_clean", "inputs", sha256_of(members))
    bundle = ms.bundle(valued)
    assert mode(workspace / inner) == mode(bundle) == 0o600
    with zipfile.ZipFile(bundle) as archive:
        assert stat.S_IMODE(archive.getinfo(inner.as_posix()).external_attr >> 16) == 0o600
    with verification._unbundled(bundle) as folder:
        assert mode(folder.parent.parent / inner) == 0o600


@with_modes
def test_a_kept_copy_is_closed_when_its_source_is_and_never_opened(workspace, members):
    kept = workspace / "data_clean" / "inputs" / sha256_of(members)
    for given, expected in ((0o644, 0o644), (0o640, 0o640), (0o400, 0o400), (0o644, 0o400)):
        members.chmod(given)
        run(workspace, portfolio=members)
        assert mode(kept) == expected


@with_modes
def test_a_copy_is_private_while_it_is_written(members, tmp_path):
    with replacing(tmp_path / "copy", private_as=[members]) as partial:
        shutil.copyfile(members, partial)
        assert mode(partial) == 0o600
