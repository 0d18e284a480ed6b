import io
import json
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from mock_hmd import PASSWORD, mock_hmd
from runs import mortstats, snapshot, write_population
from samples import hmd_text, save, workbook

import mortstats as ms
from mortstats_flows.cli import main


@pytest.fixture
def cli(monkeypatch, capsys):
    """The command in this process; returns standard output, or standard error if it is to fail."""

    def call(*arguments, status=0):
        monkeypatch.setattr(sys, "argv", ["mortstats", *map(str, arguments)])
        with pytest.raises(SystemExit) as end:
            main()
        out, err = capsys.readouterr()
        assert end.value.code == status, err
        return err if status == 2 else json.loads(out) if "--json" in arguments else out

    return call


@pytest.fixture
def data(finished):
    return finished[0] / "data_raw" / "SYN_LC"


def test_help_and_import_load_nothing_heavy():
    code = "import sys, mortstats, mortstats_flows.cli; print({'numpy', 'pandas', 'prefect'} & set(sys.modules))"
    assert (
        subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout
        == "set()\n"
    )
    assert (
        "forecast" in mortstats("--help").stdout
        and mortstats("--version").stdout.strip() == ms.__version__
    )


def test_read(cli, data, tmp_path):
    rows = pd.read_csv(io.StringIO(cli("read", data, "--sexes", "female", "--last-year", 1977)))
    assert (
        list(rows) == ["population", "sex", "year", "age", "q", "m", "deaths", "exposure"]
        and len(rows) == 222
    )
    pd.testing.assert_frame_equal(
        pd.DataFrame(cli("read", data, "--sexes", "female", "--last-year", 1977, "--json")),
        rows,
        rtol=1e-12,
    )
    book = save(
        tmp_path,
        "t.xlsx",
        workbook(
            A=[["Year", "Age", "qx"], [1900, 65, "0,5"]], B=[["Year", "Age", "qx"], [1, 1, 1]]
        ),
    )
    options = [
        "--as-population",
        "=1+1",
        "--as-sex",
        "male",
        "--as-basis",
        "cohort",
        "--as-kind",
        "lifetable",
        "--sheet",
        "A",
        "--decimal",
        "comma",
    ]
    assert cli("read", book, *options).splitlines()[1] == "'=1+1,male,1965,65,0.5,,,,1900"


def test_bad_input_exits_2_with_no_traceback_and_no_change(workspace):
    before = snapshot(workspace / "reports")
    path = save(workspace, "AUT.Mx_1x1.txt", hmd_text().replace("0.000100", "x", 1))
    done = mortstats("run", path, "--direct", "--workspace", workspace, status=2)
    assert (
        done.stderr.strip() == "Error: AUT.Mx_1x1.txt, line 4: Female is 'x', not a number"
        and not done.stdout
    )
    assert snapshot(workspace / "reports") == before


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("run --direct", "no data given"),
        ("run nowhere --direct", "no such file"),
        ("run DATA --direct --sexes men", "sexes"),
        ("run DATA --direct --until lunch", "until"),
        ("run DATA --direct --models lc,xx", "unknown model 'xx'"),
        ("run DATA --direct --dask tcp://127.0.0.1:1", "cannot be combined"),
        ("run DATA --direct --until select --portfolio x.csv", "price step"),
        ("fit DATA --model lc --ages old", "such as 55-89"),
        ("fit DATA --model lc --years 1900-2000", "data cover 1976-2017"),
        ("fit DATA --model cir --link logit", "unknown key 'link'"),
        ("forecast DATA --model cir --out x.parquet", "one cohort"),
        ("forecast DATA --model auto --clip 3 --out x.parquet", "takes none"),
        ("serve --cron x --interval 1", "either"),
        ("serve --cron often", "not a cron schedule"),
        ("read DATA --encoding klingon", "not a text encoding"),
        ("fit DATA --model lc --option index_order=[1,1,0]", "needs index = arima"),
        ("serve --interval soon", "such as 3600"),
        ("fetch --populations AUT", "no HMD credentials"),
        ("verify .", "not a run folder"),
    ],
)
def test_bad_usage(cli, data, tmp_path, monkeypatch, arguments, message):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("HMD_USERNAME", raising=False)
    monkeypatch.delenv("HMD_PASSWORD", raising=False)
    assert message in cli(
        *(data if word == "DATA" else word for word in arguments.split()), status=2
    )
    assert snapshot(tmp_path) == {}


def test_fit(cli, data, tmp_path):
    options = [
        "--ages",
        "60-79",
        "--years",
        "1990-2009",
        "--link",
        "logit",
        "--clip",
        3,
        "--option",
        "jump_off=observed",
    ]
    printed = cli("fit", data, "--model", "m7", *options, "--save", tmp_path, "--json")
    assert [row["sex"] for row in printed] == ["female", "male", "total"]
    assert {"population", "model", "converged", "loglik", "deviance", "aic", "bic"} < printed[
        0
    ].keys()
    assert (printed[0]["npar"], printed[0]["nobs"], printed[0]["parameters"]["link"]) == (
        60 + 33 - 3,
        400 - 12,
        "logit",
    )
    saved = ms.load_fit(tmp_path / "SYN_LC-female-m7.json")
    assert saved.parameters() == printed[0]["parameters"] and saved.jump_off.any()
    assert "born in 1915" in cli(
        "fit", data, "--model", "cir", "--option", "birth_year=1915", "--sexes", "male"
    )


@pytest.mark.parametrize("name", ms.MODEL_NAMES)
def test_every_model_works_through_the_command_line(cli, data, tmp_path, name):
    options = [
        "--model",
        name,
        "--sexes",
        "male",
        *(["--option", "states=40", "--ages", "60-99"] if name == "markov_aging" else []),
        *(["--reference", "SYN_LC", "--ages", "55-89"] if name == "li_lee" else []),
    ]
    (printed,) = cli("fit", data, *options, "--json")
    assert printed["converged"]
    if isinstance(ms.fit_from_parameters(name, printed["parameters"]), ms.SurfaceFit):
        assert (
            cli(
                "forecast",
                data,
                *options,
                "--horizon",
                2,
                "--paths",
                3,
                "--out",
                tmp_path / "f.parquet",
                "--json",
            )["rows"]
            == 210
        )


def test_forecast(cli, data, finished, tmp_path):
    def scenarios(*options):
        cli(
            "forecast",
            data,
            "--sexes",
            "male",
            "--horizon",
            3,
            "--paths",
            4,
            "--out",
            tmp_path / "f.parquet",
            *options,
        )
        return pd.read_parquet(tmp_path / "f.parquet")

    auto = scenarios("--model", "auto", "--workspace", finished[0], "--last-year", 2010)
    assert (
        list(auto) == ["population", "sex", "path", "year", "age", "rate"]
        and auto.rate.between(1e-3, 0.3).all()
    )
    assert (set(auto.year), set(auto.age), set(auto.path)) == (
        {2011, 2012, 2013},
        set(range(55, 90)),
        {0, 1, 2, 3},
    )
    plain = scenarios("--model", "lc")
    assert plain.equals(scenarios("--model", "lc")) and not plain.equals(
        scenarios("--model", "lc", "--seed", 1)
    )
    assert scenarios("--model", "lc", "--out-ages", "80-120").age.max() == 120
    resampled = [
        scenarios("--model", "lc", "--bootstrap", 5, "--resample", kind)
        for kind in ("residual", "semiparametric")
    ]
    assert not resampled[0].equals(resampled[1]) and not resampled[1].equals(plain)


def test_every_reference_valuation(cli):
    folder = Path(__file__).parents[1] / "pricing" / "valuations"
    for name, rows in pd.read_csv(folder / "expected.csv").groupby("file"):
        prices = cli("price", folder / name, "--json")
        assert (
            len(prices) == len(rows)
            and {"kind", "value", "std_error", "method", "measure"} < prices[0].keys()
        )
        for row in rows.itertuples():
            assert prices[row.instrument]["value"] == pytest.approx(row.value, abs=row.tolerance), (
                row
            )


def test_price_options(cli, tmp_path):
    text = 'model = { name = "cohort_sqrt", a = 0.09, sigma = 0.01, mu0 = 0.01 }\nrates = { force = 0 }\n'
    path = save(
        tmp_path, "v.toml", text + 'instrument = [{ kind = "q_forward", maturity = 5, strike = 0 }]'
    )
    few, many, other = (
        cli("price", path, "--json", *more)[0] for more in (["--paths", 200], [], ["--seed", 1])
    )
    assert few["std_error"] > 5 * many["std_error"] and other["value"] != many["value"]
    assert "fair_rate" in cli("price", path)


def test_run_diff_verify_and_bundle(cli, workspace, first_run):
    here = ["--workspace", workspace]
    # No server answers here, so this passes only if none is needed.
    unchanged = mortstats("run", *here, "--json", env={"PREFECT_API_URL": "http://127.0.0.1:1/api"})
    assert json.loads(unchanged.stdout) == {
        "run_dir": str(first_run),
        "recomputed": [],
        "failed": [],
    }
    assert "Nothing changed" in unchanged.stderr
    book = save(
        workspace,
        "b.csv",
        "id,population,sex,birth date,product,amount\n1,SYN_LC,m,01/12/1950,annuity,1\n",
    )
    options = [
        "--curve",
        save(workspace, "c.csv", "maturity,rate\n99,0.01\n"),
        "--portfolio",
        book,
        "--date-order",
        "mdy",
    ]
    later = ms.open_run(
        cli(
            "run",
            *here,
            *options,
            "--direct",
            "--workers",
            1,
            "--models",
            "lc",
            "--populations",
            "SYN_LC",
            "--json",
        )["run_dir"]
    )
    assert later.table("policy_values").age.item() == 68 and set(later.table("prices").model) == {
        "auto",
        "league",
        "lc",
    }
    assert "model_or_settings" in cli("diff", first_run, later.path)
    assert len(cli("diff", first_run.name, later.path.name, *here, "--json")["price_changes"]) == 6
    bundle = cli("bundle", later.path, "--out", workspace / "b.zip").strip()
    assert cli("verify", bundle, "--recompute", "--workers", 1, "--json")["ok"]
    (later.path / "extra").touch()
    assert "added: extra" in cli("verify", later.path, status=1)


def test_a_failed_population_exits_1(cli, workspace, monkeypatch):
    monkeypatch.setattr("mortstats.pipeline.steps.prices.forecast_prices", lambda *_: 1 / 0)
    printed = cli(
        "run",
        "--workspace",
        workspace,
        "--direct",
        "--workers",
        1,
        "--seed",
        3,
        "--populations",
        "SYN_LC",
        "--json",
        status=1,
    )
    assert printed["failed"] == ["SYN_LC"]


def test_fetch(cli, tmp_path, monkeypatch):
    write_population(tmp_path / "site", "SYN_LC", last_year=1980)
    with mock_hmd(tmp_path / "site" / "data_raw") as site:
        for name, value in site.env.items():
            monkeypatch.setenv(name, value)
        printed = cli(
            "fetch", "--workspace", tmp_path, "--populations", "NOPE,SYN_LC", "--json", status=1
        )
        assert printed == {"updated": ["SYN_LC"], "unchanged": [], "failed": ["NOPE"]}
        monkeypatch.setenv("HMD_PASSWORD", PASSWORD + "x")
        error = cli("fetch", "--workspace", tmp_path, "--populations", "SYN_LC", status=2)
    assert "login failed" in error and PASSWORD not in error


@pytest.mark.slow
def test_the_demo_is_labelled_and_stays_apart(cli, tmp_path):
    printed = cli(
        "demo",
        "--workspace",
        tmp_path,
        "--direct",
        "--sexes",
        "male",
        "--models",
        "lc,apc,cbd,cohort_lognormal",
        "--json",
    )
    run = ms.open_run(printed["run_dir"])
    assert run.table("selection").query("league_winner").model.tolist() == [
        "apc",
        "cbd",
        "cohort_lognormal",
        "lc",
    ]
    # A run of men alone still forecasts for their wives.
    assert len(run.table("policy_values")) == 1000
    assert all("Synthetic data" in page.read_text() for page in run.path.rglob("*.html"))
    assert cli("price", tmp_path / "data_raw/synthetic/eib_bond.toml", "--json")[0][
        "value"
    ] == pytest.approx(11.442)
    assert "no data given" in cli("run", "--workspace", tmp_path, status=2)
