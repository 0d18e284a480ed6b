"""A member's tranches added up, as the payments on one life, who dies once."""

import numpy as np
from scipy import sparse

from mortstats.book.policies import Policies
from mortstats.book.values.best_estimate import Batch
from mortstats.book.values.reserves import LifeStatus
from mortstats.book.values.schedules import YearlySums
from mortstats.records import BoolArray, IntArray


class Tranches:
    """Collects the batches of `policies`, among which are all the rows of each of their lives."""

    def __init__(self, policies: Policies) -> None:
        _, self._life = np.unique(policies.life, return_inverse=True)
        # The row that stands for a life has its spouse, and is a pension if any is.
        order = np.lexsort([~policies.is_annuity, policies.spouse_fraction == 0, self._life])
        self.leading_rows: IntArray = order[np.diff(self._life[order], prepend=-1) > 0]
        self.has_pension: BoolArray = policies.is_annuity[self.leading_rows]
        statuses = 3 if policies.spouse_sexes else 1
        shape = (statuses, len(self.leading_rows), int(policies.horizon.max()))
        self._due, self._missed, self._q = np.zeros((3, *shape))

    def add(self, batch: Batch) -> None:
        lives, of_row = np.unique(self._life[batch.rows], return_inverse=True)
        rows = np.arange(len(of_row) + 1)
        to_lives = sparse.csc_array((np.ones(len(of_row)), of_row, rows))
        for index, status in enumerate(batch.base):
            years = len(status.q)
            self._due[index, lives, :years] += to_lives @ status.sums.due.T
            self._missed[index, lives, :years] += to_lives @ status.missed.T
            self._q[index, self._life[batch.rows], :years] = status.q.T

    def statuses(self, lives: BoolArray) -> list[LifeStatus]:
        """Return the statuses of these lives, each paying what all their tranches do."""
        statuses = []
        for parts in zip(self._due, self._missed, self._q, strict=True):
            due, missed, q = (np.ascontiguousarray(part[lives].T) for part in parts)
            statuses.append(LifeStatus(YearlySums(due, missed, missed), q, front_loading=0.0))
        return statuses
