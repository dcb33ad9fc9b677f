"""Whether agents or a closed form run the solver's own code, so that their agreement with it checks nothing."""

from collections.abc import Iterator, Mapping

from ...agents.rules import BestResponse, Rule
from ...environments.setting import Setting
from ...environments.setting.registry import make_rule, rule_classes

# Alternating offers open with the solver's search, and coalitions divide their worth by the solver's sharing rules.
_ALWAYS_SHARED = ("bargaining", "coalition")


def agents_use_solver(setting: Setting, rules: Mapping[str, str]) -> bool:
    """Whether some agent of a run does. `rules` describes each role's rules, as a run records them."""
    if setting.concept in _ALWAYS_SHARED:
        return True
    known = rule_classes() | {rule.name: type(rule) for rule in _default_rules(setting)}
    names = {rule.partition(" (")[0] for described in rules.values() for rule in described.split(" + ")}
    reply_is_solver = setting.concept in setting.market.solver_replies
    return any(
        rule.uses_solver or (reply_is_solver and issubclass(rule, BestResponse))
        for name, rule in known.items()
        if name in names
    )


def closed_form_uses_solver(setting: Setting) -> bool:
    """Whether the market says that its closed form does."""
    return setting.concept in setting.market.solver_closed_forms


def _default_rules(setting: Setting) -> Iterator[Rule]:
    market = setting.economy.market
    stages = market.order(setting.concept, setting.leader)
    for number, stage in enumerate(stages, start=1):
        for turn in stage:
            if (rule := market.default_rule(setting.concept, turn, number < len(stages))) is not None:
                yield make_rule(rule)
