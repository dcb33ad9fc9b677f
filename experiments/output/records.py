"""Settings and outcomes as flat or JSON records."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

from ...environments.policy_notes import own_instruments
from ...environments.setting import Setting
from ...games.result import plain


def setting_record(setting: Setting) -> dict[str, Any]:
    """The keys with which every JSON answer about one setting begins."""
    return {
        "model": setting.market.name,
        "concept": setting.concept,
        "leader": setting.leader,
        "parameters": setting.economy.market.parameters.as_dict(),
        "policy": [instrument.model_dump() for instrument in setting.policy],
        "own_policy": [asdict(own) for own in own_instruments(setting.economy.market)],
        "discount": setting.discount,
        "shocks": [shock.model_dump() for shock in setting.shocks],
        "network": setting.network and setting.network.text,
        "files": [entry.to_dict() for entry in setting.readings],
    }


def parameter_rows(setting: Setting) -> list[dict[str, Any]]:
    """One row for each parameter, with its present value."""
    market = setting.economy.market
    values = plain(market.parameters.as_dict())
    return [
        {
            "name": entry.name,
            "symbol": entry.symbol,
            "value": values[entry.name],
            "unit": entry.unit,
            "allowed": entry.allowed,
            "meaning": f"{entry.help} (per-player)" if entry.kind == "per-player" else entry.help,
        }
        for entry in market.schema.declared()
    ]


def flat_values(
    actions: Mapping[str, Mapping[str, float]], payoffs: Mapping[str, float], metrics: Mapping[str, float]
) -> dict[str, float]:
    """An outcome under its column names: "ship.fee", "ship.payoff", "welfare"."""
    decisions = {f"{player}.{name}": value for player, own in actions.items() for name, value in own.items()}
    return {**decisions, **{f"{player}.payoff": payoff for player, payoff in payoffs.items()}, **metrics}
