"""The base of all strategy and learning rules, and the ways of picking among options that they share."""

from abc import abstractmethod
from typing import ClassVar

import numpy as np
from pydantic import BaseModel, ConfigDict

from ...games.arrays import Floats, Ints
from ..view import View


class Rule(BaseModel):
    """How a group of agents revises its decisions. Fields are the rule's options; its memory lives in the view."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    name: ClassVar[str] = "custom"
    imitates: ClassVar[bool] = False
    """The rule only copies, so a strategy that has died out cannot return."""
    uses_solver: ClassVar[bool] = False
    """The rule runs the code of the market's solver, so its agreement with the solver is no check."""
    memory_axis: ClassVar[int | None] = None
    """The axis of the arrays in its memory that runs over the agents. By default it is found by its length."""

    @abstractmethod
    def decide(self, view: View) -> Floats:
        """The (A, d) decisions for the next round. They are clipped to the bounds."""


def logit_chances(payoffs: Floats, intensity: float) -> Floats:
    """Chances proportional to exp(intensity * payoff) along the first axis, without overflow."""
    weights = np.exp(intensity * (payoffs - payoffs.max(axis=0)))
    return weights / weights.sum(axis=0)


def draw_by_weight(weights: Floats, rng: np.random.Generator) -> Ints:
    """For each column of (K, A) weights, a row drawn in proportion to them."""
    cumulative = np.cumsum(weights, axis=0)
    return np.minimum((cumulative <= rng.random(weights.shape[1]) * cumulative[-1]).sum(axis=0), len(weights) - 1)


def best_with_random_ties(values: Floats, rng: np.random.Generator) -> Ints:
    """For each column of (K, A) values, a row with the highest."""
    return draw_by_weight(values == values.max(axis=0), rng)


def take(options: Floats, chosen: Ints) -> Floats:
    """Each agent's chosen one of its (K, A, d) options."""
    return options[chosen, np.arange(len(chosen))]


def nearest(options: Floats, actions: Floats) -> Ints:
    """The option closest to each agent's decisions."""
    return np.abs(options - actions).sum(axis=-1).argmin(axis=0)
