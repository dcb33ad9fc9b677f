"""When the compiled kernels take over a round on a large network. They follow the same laws as the general path."""

import math
from collections.abc import Callable, Iterable
from functools import cache
from typing import Any

import numpy as np

from ...agents.rules import DeathBirth, Fermi, ProportionalImitation, Rule
from ...agents.view import View
from ...games.arrays import Floats
from ..economy import Economy
from ..networks import Network
from ..outcome import Account, Amount, Outcome
from ..pairwise import PairwiseGame
from .threads import ThreadsWhileFaster

FEWEST_NODES = 8000  # below this, loading Numba costs more than it saves
_LONGEST_SIDE, _MOST_CELLS = 255, 1024


def is_large(network: Network | None) -> bool:
    """Whether a network is one for the kernels."""
    return network is not None and network.size >= FEWEST_NODES and not network.is_complete


def is_compiled(rule: Rule) -> bool:
    """Whether a kernel knows the rule. A subclass may decide otherwise, so it does not count."""
    return type(rule) in (ProportionalImitation, Fermi, DeathBirth)


def imitated(rule: Rule, view: View, network: Network, strategies: Floats, payoffs: Floats) -> Floats:
    """The (A, 1) strategies that all nodes of a network choose under a compiled rule."""
    from . import kernels

    if isinstance(rule, Fermi):
        terms = kernels.FERMI, rule.strength(view), rule.mutation
    elif isinstance(rule, DeathBirth):
        terms = kernels.DEATH_BIRTH, rule.strength(view), 0.0
    else:
        assert isinstance(rule, ProportionalImitation)
        terms = kernels.PROPORTIONAL, rule.strength(view), 0.0
    links, choices, key = network.adjacency, len(view.menu.strategies[0]), view.rng.bit_generator.random_raw() >> 1
    imitate, _ = _kernels()
    return imitate(network.size, links.indptr, links.indices, strategies, payoffs, (*terms, choices), key)[:, None]


@cache
def _kernels() -> tuple[Callable[..., Any], Callable[..., Any]]:
    """Those that imitate and meet. Each takes the number of nodes before its own arguments."""
    from . import kernels

    return (
        ThreadsWhileFaster(kernels.imitate, kernels.imitate_in_threads),
        ThreadsWhileFaster(kernels.meet, kernels.meet_in_threads),
    )


class PairwiseRounds:
    """Plays a market's tables on its network, with the policy's transfers worked in."""

    def __init__(self, economy: Economy, game: PairwiseGame, network: Network) -> None:
        self._layout, self._game, self._links = economy.layout, game, network.adjacency
        self._columns = {role.name: columns for role, _, columns in economy.layout.decisions()}
        self._payoffs = {
            role: np.ascontiguousarray(economy.net(role, account, np.empty(0)), dtype=float)
            for role, account in game.accounts.items()
        }
        self._amounts = {role: _stacked([own.profit, *own.flows.values()]) for role, own in game.accounts.items()}
        self._metrics = _stacked(game.metrics.values())

    @classmethod
    def of(cls, economy: Economy) -> "PairwiseRounds | None":
        """None if the tables do not tell all, as when a fine is drawn or an instrument singles players out."""
        network = economy.market.network
        if network is None or not is_large(network) or (game := economy.market.pairwise_game()) is None:
            return None
        if any(m.instrument.kind == "fine" or any(map(np.ndim, m.reach.values())) for m in economy.all_measures):
            return None
        shapes = [np.shape(account.profit) for account in game.accounts.values()]
        fits = all(max(shape) <= _LONGEST_SIDE and math.prod(shape) <= _MOST_CELLS for shape in shapes)
        return cls(economy, game, network) if fits else None

    def play(self, profile: Floats) -> tuple[Floats, Outcome]:
        """Everyone's payoff, and an outcome with the same totals, in which each member has its role's mean amounts."""
        game, links, (_, meet) = self._game, self._links, _kernels()
        choices = {role: profile[columns].astype(np.uint8) for role, columns in self._columns.items()}
        payoffs, accounts, metrics = np.empty(self._layout.player_count), dict[str, Account](), dict[str, float]()
        for role, account in game.accounts.items():
            first, *others = game.opponents[role]
            met, own_payoffs = choices[first], payoffs[self._layout.players[role]]
            for other in others:
                met = met * np.uint8(len(self._payoffs[other])) + choices[other]
            shares = meet(len(met), links.indptr, links.indices, choices[role], met, self._payoffs[role], own_payoffs)
            if game.metrics and not accounts:
                metrics = dict(zip(game.metrics, self._metrics.dot(shares).tolist(), strict=True))
            profit, *flows = self._amounts[role].dot(shares).tolist()
            accounts[role] = Account(profit, dict(zip(account.flows, flows, strict=True)))
        return payoffs, game.outcome(accounts, metrics)


def _stacked(tables: Iterable[Amount]) -> Floats:
    return np.array([np.ravel(table) for table in tables], dtype=float)
