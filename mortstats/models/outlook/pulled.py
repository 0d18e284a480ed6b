"""The outlook as release 0.1.0 saved it, with rivals that pull its centre and add no scenarios.

Nothing makes such a fit any more, as a `Blend` is the true mixture. It is kept so that a saved
forecast gives the figures that were reported from it.
"""

from typing import Annotated

import numpy as np
from pydantic import Field
from scipy import special

from mortstats.models.joint import AGES
from mortstats.models.outlook.fit import OutlookFit
from mortstats.models.outlook.projection import TAPER
from mortstats.models.saved import Rebuilt, Saved
from mortstats.models.surface import SurfaceFit
from mortstats.records import FloatArray, Record

_EDGE_AGES = 5
"""The pull beyond a rival's ages is its mean over this many of the nearest."""
_YOUNGER_REACH = 25
"""Below a rival's ages, its pull fades out over this many years of age."""


class Pull(Record):
    """A rival's fit to each series, which draws the central path its way by its `weight`."""

    weight: float = Field(gt=0, le=1)
    fits: tuple[Annotated[SurfaceFit, Rebuilt, Saved], ...] = Field(min_length=1)


class PulledOutlook(OutlookFit):
    """An outlook whose central path is drawn towards those of its `rivals`."""

    rivals: tuple[Pull, ...] = ()

    @property
    def shares(self) -> dict[str, float]:
        pulls = {rival.fits[0].name: rival.weight for rival in self.rivals}
        return {self.name: max(1 - sum(pulls.values()), 0.0)} | pulls

    def _remarks(self) -> list[str]:
        remark = "It was saved by an earlier release, in which rivals moved only its centre."
        return [remark, *super()._remarks()] if self.rivals else super()._remarks()

    def _trend_logits(self, horizon: int) -> FloatArray:
        logits = self.projection.logits(horizon)
        return np.asarray(logits + sum(rival.weight * _gap(rival, logits) for rival in self.rivals))


def _gap(rival: Pull, logits: FloatArray) -> FloatArray:
    """Return the rival's log rates less the outlook's, which fade out beyond its own ages."""
    by_series = []
    for fit, ours in zip(rival.fits, logits, strict=True):
        first = fit.first_age
        last = fit.last_age
        theirs = fit.rewound().central_rates(len(ours))
        within = np.log(theirs) - special.log_expit(ours[:, first : last + 1])
        fading_down = np.interp(AGES[:first], [first - _YOUNGER_REACH, first], [0, 1])
        fading_up = TAPER[last + 1 :] / max(TAPER[last], 1e-9)
        younger = np.outer(within[:, :_EDGE_AGES].mean(axis=1), fading_down)
        older = np.outer(within[:, -_EDGE_AGES:].mean(axis=1), fading_up)
        by_series.append(np.hstack([younger, within, older]))
    return np.array(by_series)
