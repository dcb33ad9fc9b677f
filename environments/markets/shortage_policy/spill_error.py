"""How far the steady stream of spill-over is from the real process, measured by simulating a solution's policies."""

import numpy as np
import scipy

from ....games.arrays import Floats
from ....games.result import Solution
from ...economy import Economy
from ...readout import Readout
from ...roles import Actions
from .payoffs import ShortagePolicyPayoffs
from .store import Tally
from .stores import Stores

_COMPARED = ("spill_in", "lost_sales", "cost")
_RUNS = 12
_EVENTS = 4e6
_MOST_EVENTS = 1e8
_WARM_UP_CYCLES, _FEWEST_CYCLES = 6, 10
_APPROXIMATION = (
    "This result and its certificate rest on an approximation: most customers who spill over come as a steady "
    "stream, though really they come in bursts while a neighbour is empty."
)


def note_spill_error(market: ShortagePolicyPayoffs, economy: Economy, solution: Solution) -> str:
    """Put the measured errors into the solution's details, and return them in words."""
    runs = _simulated_metrics(market, economy, Readout(economy.layout).profile(solution.actions))
    if runs is None:
        return (
            f"{_APPROXIMATION} Its error was not measured, since that would take more than {_MOST_EVENTS:g} events. "
            "Simulate with spill_routing=direct to see it."
        )
    errors, phrases = {}, []
    for name in _COMPARED:
        solved, mean = solution.metrics[name], float(runs[name].mean())
        margin = float(scipy.stats.t.ppf(0.975, _RUNS - 1) * scipy.stats.sem(runs[name]))
        errors[name] = {"solved": solved, "simulated": mean, "margin_95": margin}
        share = f", {solved / mean - 1:+.1%}" if mean else ""
        phrases.append(f"{name} {solved:.4g} against {mean:.4g} +/- {margin:.2g}{share}")
    solution.details["approximation"] = errors
    return (
        f"{_APPROXIMATION} Beside {_RUNS} simulated runs of the real process at the same policies, with 95% margins, "
        f"'{solution.label}' has: {'; '.join(phrases)}."
    )


def _simulated_metrics(market: ShortagePolicyPayoffs, economy: Economy, profile: Floats) -> dict[str, Floats] | None:
    """The metrics of independent runs after a warm-up; None if the slowest store's order cycles take too many events."""
    p, stores, profiles = market.parameters, market.stores, np.tile(profile, (_RUNS, 1))
    actions = Actions(economy.layout, profiles)
    policies, delivery = market.policies(actions), market.delivery_rate(actions)
    orders = stores.long_run(policies, delivery, stores.spill_over(policies, delivery))[0, :, Tally.ORDERS]
    # A store that lives on returns hardly ever orders. It forgets its start in a thousand demands.
    cycle = 1 / min(np.maximum(orders, stores.demands.sum(axis=1) / 1000).min(), delivery[0, 0])
    pace = _RUNS * (2 * stores.demands.sum() + stores.returns.sum() + p.players * (p.collapse_rate + delivery[0, 0]))
    lengths = (_WARM_UP_CYCLES * cycle, max(_FEWEST_CYCLES * cycle, _EVENTS / pace))
    if pace * sum(lengths) > _MOST_EVENTS:
        return None
    rng, state = np.random.default_rng(market.seed), market.initial_state(_RUNS)
    for round_, length in enumerate(lengths):
        real = Stores(p.model_copy(update={"spill_routing": "direct", "round_length": length}), stores.links)
        draws = market.draw(rng, _RUNS, round_, np.ones((_RUNS, p.players)))
        tallies, state = real.sampled(policies, delivery, draws, state)
    return economy.metrics(profiles, market.outcome_of(tallies, delivery))
