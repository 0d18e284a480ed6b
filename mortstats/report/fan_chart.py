"""A fan chart for use from Python."""

from typing import TYPE_CHECKING

import pandas as pd

from mortstats.errors import InputError
from mortstats.report import charts
from mortstats.report.rows import Rows

if TYPE_CHECKING:
    from plotly.graph_objects import Figure


def fan_chart(table: pd.DataFrame) -> "Figure":
    """Draw a forecast's mean, with its 50% and 95% intervals.

    Parameters
    ----------
    table : DataFrame
        From `survival_fan` or `life_expectancy`.

    Returns
    -------
    plotly.graph_objects.Figure
        Show it by its ``show``, or save it by its ``write_html``.

    Examples
    --------
    >>> import mortstats as ms
    >>> men = ms.synthetic_population("SYN_LC")["male"]
    >>> fit = ms.LeeCarter().fit(men, ages=(55, 89), years=(1990, 2019))
    >>> figure = ms.fan_chart(ms.survival_fan(fit, 65))
    >>> figure.layout.yaxis.title.text
    'Share still alive'
    """
    from plotly.graph_objects import Figure

    axes = {
        "years": ("Years ahead", "Share still alive"),
        "year": ("Calendar year", "Life expectancy (years)"),
    }
    wanted = {"mean", "q025", "q25", "q75", "q975"}
    if (
        not isinstance(table, pd.DataFrame)
        or not wanted < set(table)
        or table.columns[0] not in axes
    ):
        raise InputError("fan_chart takes a table from survival_fan or life_expectancy")
    rows = Rows("", {str(name): table[name].to_numpy() for name in table.columns})
    across = str(table.columns[0])
    return Figure(charts.figure(charts.fan(rows, across), *axes[across], template="plotly_white"))
