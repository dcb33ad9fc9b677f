"""Who gets what in one outcome. The parties add up to welfare, in every market and under every concept.

The values may be numbers, or arrays such as one number for each run.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .measures import CONSUMERS
from .roles import Layout, Role
from .welfare import MOST_MEMBERS_NAMED, earns_privately

TREASURY = "treasury"
THIRD_PARTIES = "third parties"
GOVERNMENT = "government"
UNALLOCATED = "unallocated"
_ROUNDING = 1e-9


def in_levels(metrics: Mapping[str, Any]) -> dict[str, Any]:
    """The metrics as levels, also where a market reports them as changes from a benchmark."""
    if "welfare_alone" not in metrics:
        return dict(metrics)
    return {name: value + metrics.get(f"{name}_alone", 0.0) for name, value in metrics.items()}


def ledger(layout: Layout, payoffs: Mapping[str, Any], metrics: Mapping[str, Any]) -> dict[str, Any]:
    """The level of each party: players, consumers, the treasury, third parties and a government's own benefit.

    Profits that no player is reported to get, as while coalitions are still forming, stand under `UNALLOCATED`.
    """
    levels = in_levels(metrics)
    if "welfare" not in levels:
        return {}
    parties = player_levels(layout, payoffs, metrics)
    unallocated = levels["profits"] - sum(parties.values())
    size = sum(np.abs(value) for value in parties.values())
    others = {
        CONSUMERS: levels.get("consumer_surplus"),
        TREASURY: levels["public_revenue"],
        THIRD_PARTIES: 0.0 - levels["damage"],
        UNALLOCATED: unallocated if np.any(np.abs(unallocated) > _ROUNDING * size) else None,
    }
    parties = {f"{name} (player)" if name in others else name: value for name, value in parties.items()}
    if "public_benefit" in levels:
        name = next((role.name for role in layout.roles.values() if role.kind == "Government"), GOVERNMENT)
        parties[name] = parties.get(name, 0.0) + levels["public_benefit"]
    return parties | {name: value for name, value in others.items() if value is not None}


def player_levels(layout: Layout, payoffs: Mapping[str, Any], metrics: Mapping[str, Any]) -> dict[str, Any]:
    """Each player's part of profits, or that of a whole role where it has many members.

    A role whose payoff is only a score, or the public's gain, has no part but the transfers that it gets.
    """
    parties = {}
    for role in layout.roles.values():
        whole = role.member_name(0) if role.count == 1 else f"every {role.name}"
        if not earns_privately(role, "public_benefit" in metrics):
            if f"{role.name}_transfers" in metrics:
                parties[whole] = metrics[f"{role.name}_transfers"]
        elif f"{role.name}.payoff" in metrics:
            parties[whole] = metrics[f"{role.name}.payoff"]
        else:
            parties |= payoffs_in_levels(role, payoffs, metrics)
    return parties


def payoffs_in_levels(role: Role, payoffs: Mapping[str, Any], metrics: Mapping[str, Any]) -> dict[str, Any]:
    """The reported payoff of each member, or of the whole role, with the market's benchmark added."""
    if f"{role.name}_total_payoff" in metrics:  # its members come and go
        return {
            f"every {role.name}": metrics[f"{role.name}_total_payoff"] + metrics.get(f"{role.name}_payoff_alone", 0.0)
        }
    if role.count <= MOST_MEMBERS_NAMED and role.member_name(0) in payoffs:
        names = map(role.member_name, range(role.count))
        return {name: payoffs[name] + metrics.get(f"{name}_payoff_alone", 0.0) for name in names}
    if role.member_name(0) in payoffs or role.name in payoffs:
        return {f"every {role.name}": _role_total(role, payoffs) + metrics.get(f"{role.name}_payoff_alone", 0.0)}
    return {}


def _role_total(role: Role, payoffs: Mapping[str, Any]) -> Any:
    if role.member_name(0) in payoffs:
        return sum(payoffs[role.member_name(member)] for member in range(role.count))
    return role.count * payoffs[role.name]
