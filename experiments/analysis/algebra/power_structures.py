"""The same game with each player as the leader, with nobody as the leader, and with all as one firm."""

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

from ....environments.order import describe_order
from ....environments.setting import Setting
from ....games.errors import InputError

CONCEPTS = ("stackelberg", "nash", "joint")
_MOST_MEMBERS_WHO_LEAD = 3


@dataclass(frozen=True)
class Structure:
    """A setting under the name of its power structure."""

    name: str
    setting: Setting

    @property
    def order(self) -> list[list[str]]:
        """Who decides what, stage by stage."""
        setting = self.setting
        if setting.concept not in ("nash", "stackelberg"):
            return []
        return describe_order(setting.economy.layout, setting.economy.order(setting.concept, setting.leader))


def power_structures(setting: Setting) -> list[Structure]:
    """Each distinct structure. That of the setting itself comes first, and is the only one among price takers."""
    roles = [role for role in setting.economy.market.roles if any(own.name for own in role.decisions)]
    leaders = [role.name for role in roles if role.count == 1 or len(roles) > 1]
    for role in (role for role in roles if role.count > 1):
        leaders += map(role.member_name, range(role.count if role.count <= _MOST_MEMBERS_WHO_LEAD else 1))
    candidates: list[tuple[str, str, str | None]] = [
        ("nash", "nash", None),
        *((f"{leader} leads", "stackelberg", leader) for leader in leaders),
        ("stages as declared", "stackelberg", None),
        ("joint", "joint", None),
    ]
    distinct: dict[Any, Structure] = {}
    has_rivals = sum(role.count for role in roles) > 1 and not setting.economy.layout.prices
    for name, concept, leader in candidates if has_rivals else ():
        if concept in setting.market.concepts:
            with suppress(InputError):  # the market lets only some players lead
                other = Structure(name, replace(setting, concept=concept, leader=leader))
                distinct.setdefault(_key(setting, concept, leader), other)
    named = distinct.pop(_key(setting, setting.concept, setting.leader), None)
    own = Structure(named.name if named else f"{setting.leader} leads" if setting.leader else setting.concept, setting)
    return [own, *sorted(distinct.values(), key=lambda other: CONCEPTS.index(other.setting.concept))]


def _key(setting: Setting, concept: str, leader: str | None) -> Any:
    if concept not in ("nash", "stackelberg"):
        return concept
    return tuple(map(frozenset, setting.economy.order(concept, leader)))
