"""When a run raises an alert, and who is told."""

from typing import Literal

from pydantic import Field

from mortstats.records import Record


class AlertOptions(Record):
    """When a run raises an alert, and who is told.

    Parameters
    ----------
    price_move : float, default 0.02
        The move in the annuity at 65 since the run before, as a fraction, apart from the passing of time.
    book_move : float, default 0.02
        The same for the book's best estimate, apart from interest and the expected payments.
    revision : float, default 0.1
        The revision of any death rate at 55–89, as a fraction.
    verdict : {"choice", "any", "none"}, default "choice"
        "choice" is a change in the forecast's verdict, its heaviest model, the diffusions that pass or
        lead, or the source of the rates. "any" adds each diffusion's verdict on each dataset.
    stale_years : float, default 5
        How long ago the last year of data may have ended.
    notify : str, optional
        A Prefect notification block, as type/name.

    Examples
    --------
    >>> import mortstats as ms
    >>> request = ms.Request(settings={"alerts": ms.AlertOptions(price_move=0.01)})
    >>> request.resolve().alerts.price_move
    0.01
    """

    price_move: float = Field(default=0.02, gt=0)
    book_move: float = Field(default=0.02, gt=0)
    revision: float = Field(default=0.1, gt=0)
    verdict: Literal["choice", "any", "none"] = "choice"
    stale_years: float = Field(default=5, gt=0)
    notify: str | None = Field(default=None, pattern=r"^[a-z0-9-]+/[a-z0-9-]+$")
