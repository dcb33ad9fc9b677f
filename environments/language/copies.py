"""A game without sets, played by one agent of each role on every node of a network."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from ...games.arrays import Floats, Ints
from ...games.errors import InputError
from ...games.expressions.evaluation import Evaluator, Inputs
from ...games.expressions.graph import PROFILE
from ..networks import Network
from ..outcome import Account, Outcome
from ..roles import Actions
from .accounts import ValueReader
from .model import Model, rate_input

_MOST_MEETINGS = 2_000_000


def describe_copies(nodes: int) -> str:
    """What `players` means for a file without sets."""
    return (
        f"This file has no sets, so there are {nodes:,} copies of its game: each agent plays with the other roles' agents "
        "at the neighbouring nodes and gets the mean. For many players in one market, declare a set."
    )


class GameCopies:
    """An agent plays with the other roles' agents at each neighbouring node or, without neighbours, at its own."""

    def __init__(self, name: str, model: Model, network: Network) -> None:
        self._name, self._model, self.network, self.nodes = name, model, network, network.size
        self.description = describe_copies(self.nodes)

    def names(self, role: str) -> list[str] | None:
        """The agents' names, if the nodes have any."""
        names = self.network.names
        return None if names is None else [name if len(self._model.roles) == 1 else f"{name} {role}" for name in names]

    def outcome(self, actions: Actions, inputs: Inputs, evaluator: Evaluator) -> Outcome:
        """The accounts of all agents, with the metrics as the first role's agents see them."""
        met = {role: self.account(role, actions, {}, inputs, evaluator) for role in self._model.roles}
        seen = next(iter(met.values()))[1]
        metrics = {name: self._over_nodes(value) for name, value in seen.metrics.items()}
        surplus = None if seen.consumer_surplus is None else self.nodes * self._over_nodes(seen.consumer_surplus)
        accounts = {role: account for role, (account, _) in met.items()}
        return Outcome(accounts, surplus, self.nodes * self._over_nodes(seen.damage), metrics=metrics)

    def account(
        self, role: str, actions: Actions, trial: Mapping[str, Floats], inputs: Inputs, evaluator: Evaluator
    ) -> tuple[Account, Outcome]:
        """The mean account of a role's agents with the decisions in `trial`, and the outcome of each of their meetings."""
        hosts, guests, _ = self._meetings
        columns = [
            trial.get(name, actions[own.name, name])[..., hosts]
            if own.name == role
            else actions[own.name, name][..., guests]
            for own in self._model.roles.values()
            for choices in own.choices
            for name in choices.names
        ]
        theirs = {
            rate_input(own.name, flow)
            for own in self._model.roles.values()
            if own.name != role
            for flow in ("", *own.flows)
        }
        met = {
            name: values[..., guests if name in theirs else hosts, None]
            for name, values in inputs.items()
            if name != PROFILE
        }
        values = evaluator(met | {PROFILE: np.stack(np.broadcast_arrays(*columns), axis=-1)})
        outcome = ValueReader(iter(values)).outcome(self._model)
        account = outcome.accounts[role]

        def mean(amount: Floats | float) -> Floats:
            return self._by_node(np.asarray(amount)[..., 0])

        account.profit, account.flows = mean(account.profit), {name: mean(flow) for name, flow in account.flows.items()}
        account.utility = None if account.utility is None else mean(account.utility)
        for constraint in account.constraints.values():
            constraint.smaller, constraint.larger = mean(constraint.smaller), mean(constraint.larger)
        return account, outcome

    def _by_node(self, values: Floats) -> Floats:
        if not np.ndim(values):
            return values
        return np.add.reduceat(values, self._meetings[2], axis=-1) / np.maximum(self.network.degrees, 1)

    def _over_nodes(self, values: Floats | float) -> Floats | float:
        return self._by_node(np.asarray(values)).mean(axis=-1) if np.ndim(values) else values

    @cached_property
    def _meetings(self) -> tuple[Ints, Ints, Ints]:
        """Who meets whom, sorted by the first, and where each node's meetings begin."""
        counts = np.maximum(self.network.degrees, 1)
        if counts.sum() > _MOST_MEETINGS:
            raise InputError(
                f"{self._name}: the network gives over {_MOST_MEETINGS:,} meetings a round. Use a sparser one."
            )
        hosts = np.repeat(np.arange(self.nodes), counts)
        guests = hosts.copy()
        guests[self.network.degrees[hosts] > 0] = self.network.adjacency.indices
        return hosts, guests, np.cumsum(counts) - counts
