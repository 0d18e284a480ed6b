"""A whole run from Python."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from mortstats.arguments import checked
from mortstats.errors import WrongCall, warn
from mortstats.pipeline.request import Request
from mortstats.pipeline.run import run_directly
from mortstats.pipeline.settings import Settings, Stage
from mortstats.pipeline.storage.manifest import RunFolder, open_run
from mortstats.pricing.discounting.curves import Curve
from mortstats.records import Date
from mortstats.wording import suggestion


@checked
def run(
    *data: str | Path,
    workspace: str | Path = ".",
    populations: str | Sequence[str] | None = None,
    sexes: str | Sequence[str] | None = None,
    models: str | Sequence[str] | None = None,
    until: Stage | None = None,
    valuation_date: Date | None = None,
    curve: Curve | str | Path | float | None = None,
    portfolio: str | Path | None = None,
    settings: Mapping[str, Any] | None = None,
    **request: Any,
) -> RunFolder:
    """Test, select and price, and write the report: ``mortstats run --direct``.

    The run's warnings and alerts are raised as `MortstatsWarning`.

    Parameters
    ----------
    *data : str or Path
        Files, folders and zips. By default, the workspace's ``data_raw``.
    workspace : str or Path, default "."
        Where ``data_raw``, ``data_clean`` and ``reports`` are.
    populations : str or list of str, optional
        Their codes. By default, all.
    sexes : str or list of str, optional
        By default "female", "male" and "total".
    models : str or list of str, optional
        Those that compete. By default, all 19.
    until : {"ingest", "diagnose", "select", "price"}, optional
        The last step. By default, "price".
    valuation_date : date or str, optional
        By default, the end of each population's data.
    curve : float, Curve, str or Path, optional
        A flat yearly rate, a curve, or a file of zero rates. By default, 3%.
    portfolio : str or Path, optional
        A file of policies to value.
    settings : dict, optional
        Any settings, as ``mortstats.toml`` has them. They override that file's.
    **request
        Any other field of `Request`, such as ``workers``, or any one setting, such as ``seed``.

    Returns
    -------
    RunFolder
        The run, with its tables and report.

    Examples
    --------
    >>> import mortstats as ms
    >>> men = ms.synthetic_population("SYN_LC")["male"]
    >>> men.to_frame().to_csv("synthetic.csv", index=False)
    >>> run = ms.run("synthetic.csv", sexes="male", models="outlook", curve=0.025)
    >>> run.summary()[["population", "sex", "annuity_65"]].round(1)
      population   sex  annuity_65
    0     SYN_LC  male        16.4
    """
    named: dict[str, Any] = {
        "populations": populations,
        "sexes": sexes,
        "models": models,
        "until": until,
    }
    chosen: dict[str, Any] = dict(settings or {}) | {
        key: value for key, value in named.items() if value is not None
    }
    fields = {"data": data, "workspace": workspace, "portfolio": portfolio}
    if isinstance(curve, str | Path):
        fields["curve"] = curve
    elif curve is not None:
        chosen["rates"] = curve
    for key, value in request.items():
        if key in Request.model_fields:
            fields[key] = value
        elif key in Settings.model_fields:
            chosen[key] = value
        else:
            known = ["valuation_date", *Request.model_fields, *Settings.model_fields]
            raise WrongCall(f"run: there is no argument {key!r}{suggestion(key, known)}")
    if valuation_date is not None:
        prices = dict(chosen.get("prices", {}))
        chosen["prices"] = prices | {"valuation_date": valuation_date}
    outcome = run_directly(Request(settings=chosen, **fields))
    folder = open_run(outcome.run_dir)
    failures = [f"{code} failed; the table `status` says why" for code in outcome.failed]
    alerts = [alert.message for alert in outcome.alerts]
    warn([*failures, *alerts, *outcome.warnings, *folder.manifest.notes])
    return folder
