import pytest
from mock_hmd import EMAIL, PASSWORD, mock_hmd
from runs import mortstats, write_population
from weeks import weekly_rows, write_weeks

from mortstats import InputError, read
from mortstats.data.hmd.fetch import Credentials, DownloadFailed, HmdClient, LoginFailed

LOGIN = Credentials(EMAIL, PASSWORD)


@pytest.fixture
def site(tmp_path):
    write_population(tmp_path / "site", "SYN_LC", last_year=1980)
    with mock_hmd(tmp_path / "site" / "data_raw") as server:
        yield server


def test_downloads_with_retries_and_back_off(site, tmp_path):
    waits, site.troubles = [], [503, "slow", 429]
    with HmdClient(LOGIN, site.url, timeout=0.5, sleep=waits.append) as hmd:
        assert [hmd.fetch("SYN_LC", tmp_path / "raw") for _ in range(2)] == [True, False]
    assert waits == [1, 2, 4] and len(read(tmp_path / "raw")["SYN_LC"].sources) == 6


@pytest.mark.parametrize(
    ("troubles", "message"),
    [([None, "cut"], "cut off"), ([500] * 4, "after 4 attempts"), ([404], "population code")],
)
def test_a_failed_download_replaces_nothing(site, tmp_path, troubles, message):
    (tmp_path / "SYN_LC.zip").write_text("earlier")
    site.troubles = troubles
    with (
        HmdClient(LOGIN, site.url, sleep=lambda _: None) as hmd,
        pytest.raises(DownloadFailed, match=message),
    ):
        hmd.fetch("SYN_LC", tmp_path)
    assert (tmp_path / "SYN_LC.zip").read_text() == "earlier"


def test_a_login_page_with_status_200_is_a_failed_login(site, tmp_path):
    with pytest.raises(LoginFailed) as error, HmdClient(Credentials(EMAIL, "wrong-word"), site.url):
        pass
    assert "wrong-word" not in str(error.value) and PASSWORD not in repr(LOGIN)
    with (
        HmdClient(LOGIN, site.url) as hmd,
        pytest.raises(LoginFailed, match="web page in place of"),
    ):
        site.forgets_login = True
        hmd.fetch("SYN_LC", tmp_path)


def test_a_password_is_not_sent_in_the_clear_nor_a_code_used_as_a_path(site, tmp_path):
    with pytest.raises(InputError, match="https"):
        HmdClient(LOGIN, site.url.replace("http", "ftp"))
    with (
        HmdClient(LOGIN, site.url) as hmd,
        pytest.raises(InputError, match="not an HMD population code"),
    ):
        hmd.fetch("../x", tmp_path)


@pytest.mark.parametrize("answer", ["redirect", "page"])
def test_an_unknown_code_is_named_and_the_others_are_fetched(site, tmp_path, answer):
    site.when_missing = answer
    command = ["fetch", "--populations", "UK,SYN_LC", "--workspace", tmp_path]
    done = mortstats(*command, env=site.env, status=1)
    assert "no population with the code UK; did you mean GBR_NP?" in done.stderr
    assert "updated: SYN_LC" in done.stdout and "login" not in done.stderr


def test_weekly_deaths_come_with_or_without_a_login_and_only_if_sound(site, tmp_path, synthetic):
    rows = weekly_rows(synthetic("SYN_LC"), [1981])
    write_weeks(site.folder, rows)
    write_population(tmp_path / "site", "SYN_CBD", last_year=1980)
    command = ["fetch", "--weekly", "--populations", "SYN_LC,SYN_CBD", "--workspace", tmp_path]
    alone = mortstats(*command, env={"MORTSTATS_HMD_URL": site.url})
    assert "no weekly deaths for SYN_CBD" in alone.stderr
    assert [path.name for path in (tmp_path / "data_raw").iterdir()] == ["SYN_LCstmfout.csv"]
    write_weeks(site.folder, rows[:30] + rows[33:])
    assert "week 11 of 1981 is missing" in mortstats(*command, env=site.env, status=1).stderr
    assert read(tmp_path / "data_raw")["SYN_LC"].weekly["male"].complete_years == [1981]
