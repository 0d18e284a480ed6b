"""When a run raises an alert, and who is told."""

from typing import Literal

from pydantic import Field

from mortstats.records import Record


class AlertOptions(Record):
    """`price_move` is of the annuity at 65, and `revision` of any death rate at 55–89: both are fractions.

    `verdict` is `choice` for a change of chosen model or diffusion, and `any` for each test's too.
    Data are stale if their last year ended over `stale_years` ago. `notify` is a Prefect
    notification block, as type/name.
    """

    price_move: float = Field(default=0.02, gt=0)
    revision: float = Field(default=0.1, gt=0)
    verdict: Literal["choice", "any", "none"] = "choice"
    stale_years: float = Field(default=5, gt=0)
    notify: str | None = Field(default=None, pattern=r"^[a-z0-9-]+/[a-z0-9-]+$")
