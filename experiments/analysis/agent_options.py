"""What the agents' runs add to a comparison: doubts about the solver's outcome, or the verdict itself."""

from collections.abc import Mapping, Sequence
from typing import Any

from ...environments.ledger import TREASURY
from ..output.options import Option, differs
from ..output.vocabulary import Vocabulary
from ..study.metrics import with_formulas
from .agreement import Match
from .policy_evaluator import outcome_values, simulated_point
from .selection import OutcomeRule
from .simulated import Simulated
from .totals import discounting, payback_round


def option_by_agents(
    simulated: Simulated,
    rule: OutcomeRule,
    levels: Mapping[str, Any],
    over_time: bool,
    metrics: Sequence[str],
    **facts: Any,
) -> Option:
    """The mean of all runs. `over_time` takes the parties' gains over the whole run, and not in its last rounds."""
    ends = simulated_point(simulated, separate_ends=True)["outcomes"]
    means = outcome_values(simulated.setting, simulated.actions, simulated.payoffs, simulated.metrics)
    shares: dict[str, float] = {}
    for end in ends:
        shares[end["label"]] = shares.get(end["label"], 0.0) + end["weight"]
    commonest = max(shares, key=shares.__getitem__)
    option = Option(
        levels=levels,
        values=with_formulas({**levels, **means["values"]}, [*rule.aim.metrics, *metrics]),
        parties=simulated.totals[1] if over_time else means["parties"],
        outcomes=[(commonest, None)] if simulated.converged else [],
        counted=commonest,
        is_verified=simulated.converged,
        rounds=simulated.steps if over_time else None,
        **facts,
    )
    if len(shares) > 1:
        runs = len(simulated.runs)
        option.doubts = [
            f"With {option.phrase}, only {round(shares[commonest] * runs)} of {runs} runs end at the same outcome."
        ]
    return option


def agents_doubts(phrase: str, simulated: Simulated, matches: Sequence[Match]) -> list[str]:
    """Where learning agents do not bear the solver out."""
    runs, astray = len(simulated.runs), sum(len(match.runs) for match in matches if match.solution is None)
    if astray:
        where = f"{astray} of {runs} runs" if runs > 1 else "their one run"
        return [f"With {phrase}, learning agents end elsewhere than the solver in {where}."]
    return [] if simulated.converged else [f"With {phrase}, learning agents come near this outcome but do not settle."]


def totals_remarks(words: Vocabulary, after: Simulated, before: Simulated, over_time: bool) -> list[str]:
    """The totals where a discount rate asks for them, and the round in which a policy's cost is paid back."""
    discount = after.setting.discount
    if after is before or not (over_time or discount) or "welfare" not in after.totals[0]:
        return []
    remarks = []
    gain = after.totals[0]["welfare"] - before.totals[0]["welfare"]
    if discount and over_time:
        remarks.append(f"Totals are {discounting(discount)}.")
    elif discount:
        change = f"{'gain' if gain >= 0 else 'loss'} of {words.money(abs(gain))}"
        remarks.append(
            f"Over {after.steps:,} rounds of learning agents, {discounting(discount)}, that is a {change} in welfare."
        )
    revenue = [one.totals[1].get(TREASURY, 0.0) for one in (after, before)]
    if gain > 0 and revenue[0] < revenue[1] and differs(*revenue):
        payback = payback_round(*([run.totals for run in one.runs] for one in (after, before)))
        when = (
            f"covers the public cost from round {payback:,} on"
            if payback
            else "does not cover the public cost within the run"
        )
        remarks.append(f"The gain in welfare {when}.")
    return remarks
