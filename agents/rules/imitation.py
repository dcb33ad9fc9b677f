"""Rules that copy peers who did better."""

from typing import ClassVar

import numpy as np
from pydantic import Field

from ...games.arrays import Floats
from ..view import View
from .rule import Rule


class ProportionalImitation(Rule):
    """Copy a random peer with chance `rate` times its lead in payoff.

    In large populations one round is then `rate` units of replicator time. The default is the largest rate that
    keeps the chance below a half.
    """

    name: ClassVar[str] = "imitation"
    imitates: ClassVar[bool] = True
    rate: float | None = Field(None, gt=0)

    def strength(self, view: View) -> float:
        """The rate in force."""
        return self.rate or 0.5 / view.payoff_scale

    def decide(self, view: View) -> Floats:
        peers = view.peers()
        return view.sometimes(self.strength(view) * (peers.payoffs - view.payoffs), peers.actions)


class Fermi(Rule):
    """Copy a random peer with chance 1 / (1 + exp(-intensity * its lead)), or mutate to a random decision.

    The default intensity is 20 divided by the spread of payoffs. An agent without peers keeps its decisions.
    """

    name: ClassVar[str] = "fermi"
    imitates: ClassVar[bool] = True
    intensity: float | None = Field(None, ge=0)
    mutation: float = Field(0.001, ge=0, le=1)

    def strength(self, view: View) -> float:
        """The intensity in force."""
        return 20 / view.payoff_scale if self.intensity is None else self.intensity

    def decide(self, view: View) -> Floats:
        peers = view.peers()
        actions = view.sometimes(_logistic(peers.payoffs - view.payoffs, self.strength(view)), peers.actions)
        if count := view.rng.binomial(len(actions), self.mutation):
            mutants = view.rng.choice(len(actions), count, replace=False, shuffle=False)
            mutants = mutants[peers.exists[mutants]]
            actions[mutants] = view.random_actions(mutants)
        return actions


def _logistic(leads: Floats, intensity: float) -> Floats:
    """Overwrites `leads`. NumPy's exp is vectorised and SciPy's expit is not."""
    leads *= -intensity
    with np.errstate(over="ignore"):
        np.exp(leads, out=leads)
    leads += 1
    return np.reciprocal(leads, out=leads)


class DeathBirth(Rule):
    """Give way to a copy of a peer, drawn with odds exp(intensity * its payoff).

    With asynchronous updating this is the death-birth process. The default intensity is 5 divided by the spread of payoffs.
    """

    name: ClassVar[str] = "death-birth"
    imitates: ClassVar[bool] = True
    intensity: float | None = Field(None, ge=0)

    def strength(self, view: View) -> float:
        """The intensity in force."""
        return 5 / view.payoff_scale if self.intensity is None else self.intensity

    def decide(self, view: View) -> Floats:
        return view.peers(self.strength(view)).actions
