"""Phase-type survival by uniformisation.

With θ at least every rate, the chain moves at the events of a Poisson process of rate θ, and
survival is a Poisson mixture of sₖ, the chance of being alive after k events. All terms are
positive. Eigenvectors, or a general matrix exponential, lose accuracy when rates are nearly equal.
"""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import special

from mortstats.errors import InputError
from mortstats.records import FloatArray

_MAX_TERMS = 50_000


class Chain(NamedTuple):
    """A Coxian chain: from state i, on to i + 1 at `aging_rates[i]` or to death at `death_rates[i]`."""

    alpha: FloatArray
    aging_rates: FloatArray
    death_rates: FloatArray

    @property
    def theta(self) -> float:
        return float(max((self.death_rates + np.append(self.aging_rates, 0)).max(), 1e-12))

    def states(self, terms: int) -> FloatArray:
        """Return the chances [k, state] of being alive in each state after k events."""
        move = self.aging_rates / self.theta
        stay = np.maximum(1 - self.death_rates / self.theta - np.append(move, 0), 0)
        states = np.empty((terms, len(stay)))
        states[0] = self.alpha
        for now, later in pairwise(states):
            np.multiply(now, stay, out=later)
            later[1:] += now[:-1] * move
        return states

    def alive(self, terms: int) -> FloatArray:
        return np.asarray(self.states(terms).sum(axis=1))

    def alive_twice(self, terms: int) -> FloatArray:
        """Return the sₖ of S₀(t)², whose events come at rate 2θ and fall on either copy alike."""
        alive = self.alive(terms)
        logs = special.gammaln(np.arange(terms) + 1.0)
        both = np.empty(terms)
        for k in range(terms):
            splits = np.exp(logs[k] - logs[: k + 1] - logs[k::-1] - k * math.log(2))
            both[k] = splits @ (alive[: k + 1] * alive[k::-1])
        return both


def event_chances(rate: float, times: FloatArray, nu: float) -> FloatArray:
    """Return the chances [time, k] of k events: Poisson, or negative binomial on a gamma clock of variance ν·t."""
    mean = rate * times[:, None]
    dispersion = rate * nu
    largest = float(mean.max())
    terms = math.ceil(largest + 9 * math.sqrt(largest * (1 + dispersion)) + 30 * (1 + dispersion))
    if terms > _MAX_TERMS:
        raise InputError("the rates, the horizon or nu are too large to evaluate this Markov law")
    k = np.arange(terms - 1)
    first = -mean * (math.log1p(dispersion) / dispersion if dispersion else 1)
    with np.errstate(divide="ignore"):
        ratios = np.log((mean + dispersion * k) / ((1 + dispersion) * (k + 1)))
    return np.asarray(np.exp(np.cumsum(np.hstack([first, ratios]), axis=1)))


def survival(chain: Chain, times: FloatArray, nu: float = 0.0) -> FloatArray:
    chances = event_chances(chain.theta, times, nu)
    return np.asarray(chances @ chain.alive(chances.shape[1]))
