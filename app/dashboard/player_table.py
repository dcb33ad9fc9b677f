"""The table of players, filled with the present values, for users to change and upload."""

from pandas import DataFrame

from ...environments.market import Market
from ...experiments.output.folder import csv_text


def player_table(market: Market) -> str | None:
    """As CSV; None for a market whose players have no parameters of their own."""
    roles = sorted(market.roles, key=lambda role: role.name != market.counted_role)
    for role in roles:
        if columns := {name: own for name, own in market.own_parameters(role.name).items() if own.ndim == 1}:
            names = [role.member_name(member) for member in range(role.count)]
            return csv_text(DataFrame({"name": names, **columns}))
    return None
