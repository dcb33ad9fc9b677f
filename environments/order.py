"""The order of moves that a concept and a choice of leader give."""

from .roles import Layout, Turn

_COMMITTED, _LEADING, _FOLLOWING = range(3)


def order_of_moves(layout: Layout, concept: str, leader: str | None) -> list[list[Turn]]:
    """Committed decisions come first. The rest are simultaneous, except under `stackelberg`.

    There they follow their declared stages, with `leader` ahead of them. Where the stages single nobody out, the
    first player leads.
    """
    staged = concept == "stackelberg"
    if staged and leader is None:
        ranks = {(not d.committed, d.stage) for _, d, _ in layout.decisions() if not (d.committed and d.strategies)}
        if len(ranks) == 1:
            leader = next(role.member_name(0) for role, decision, _ in layout.decisions() if not decision.committed)
    leading_role, leading_member = layout.locate(leader) if staged and leader else (None, None)
    stages: dict[tuple[int, int], dict[tuple[str, tuple[int, ...] | None], list[str]]] = {}
    for role, decision, _ in layout.decisions():
        places: list[tuple[tuple[int, int], tuple[int, ...] | None]]
        if decision.committed:
            places = [((_COMMITTED, decision.stage), None)]
        elif role is not leading_role:
            places = [((_FOLLOWING, decision.stage if staged else 0), None)]
        elif leading_member is None or role.count == 1:
            places = [((_LEADING, 0), None)]
        else:
            others = tuple(member for member in range(role.count) if member != leading_member)
            places = [((_LEADING, 0), (leading_member,)), ((_FOLLOWING, decision.stage), others)]
        for stage, members in places:
            stages.setdefault(stage, {}).setdefault((role.name, members), []).append(decision.name)
    return [
        [Turn(role, tuple(decisions), members) for (role, members), decisions in stages[stage].items()]
        for stage in sorted(stages)
    ]


def describe_order(layout: Layout, stages: list[list[Turn]]) -> list[list[str]]:
    """Each turn as "who: decisions"."""

    def movers(turn: Turn) -> str:
        role = layout.roles[turn.role]
        if turn.members is None:
            return role.member_name(0) if role.count == 1 else f"every {role.name}"
        return role.member_name(turn.members[0]) if len(turn.members) == 1 else f"every other {role.name}"

    def decisions(turn: Turn) -> str:
        families = {decision.name: decision.family or decision.name for decision in layout.roles[turn.role].decisions}
        return ", ".join(dict.fromkeys(families[name] for name in turn.decisions)) or "nothing"

    return [[f"{movers(turn)}: {decisions(turn)}" for turn in stage] for stage in stages]
