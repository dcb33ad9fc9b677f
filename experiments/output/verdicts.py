"""How a run of agents ends, in words."""

from ...environments.simulation.remaining_gain import Gain
from ...games.convergence import Verdict
from .wording import number

STATE_WORDS = {
    "at rest": "at rest",
    "steady": "steady in the aggregate",
    "cycling": "cycling",
    "moving": "still moving",
}


def verdict_words(verdict: Verdict, subject: str | None) -> str:
    """A phrase that completes "The agents are ...". `subject` names the decision that cycles or moves."""
    words = STATE_WORDS[verdict.state]
    if verdict.period is not None and verdict.low is not None and verdict.high is not None:
        period = f"{verdict.period:,.0f}" if verdict.period >= 10 else f"{verdict.period:.2g}"
        about = "" if verdict.period.is_integer() else "about "
        return f"{words} every {about}{period} rounds, with {subject} between {number(verdict.low)} and {number(verdict.high)}"
    if verdict.state == "moving":
        return f"{words} ({subject} has found no level)" if subject else f"{words}, for all that so few rounds can tell"
    return words


def gain_sentence(gain: Gain | None) -> str:
    """What an agent could still gain."""
    if gain is None:
        return "What an agent could still gain was not computed."
    among = "Of the agents tried, " if gain.is_sample else ""
    if gain.amount == 0:
        return f"{among}{'none' if among else 'Nobody'} could still gain {gain.how}."
    opening = f"{among}the" if among else "The"
    return f"{opening} largest gain still open is {gain.amount:.3g} a round, to {gain.player}, {gain.how}."
