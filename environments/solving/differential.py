"""The equilibrium of a differential game under the names of a market's players, decisions and stocks."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...games.arrays import Floats, Ints
from ...games.differential.contracts import Agreement, ContractGame
from ...games.differential.quadratic import Motion
from ...games.result import Result, Solution
from ..charts import Chart, Series
from ..economy import WELFARE_PARTS, Economy
from ..readout import Readout

AT_STEADY_STATE = "at_steady_state"
"""The key of a solution's `details` that holds the actions, payoffs and metrics of the long run."""

_AGREEMENT = 1e-7
_MOST_LISTED = 6
_CHART_POINTS = 201


@dataclass(frozen=True, eq=False)
class Equilibrium:
    """A game and its play, with the columns that its controls and terms have in a profile."""

    game: ContractGame
    agreement: Agreement
    controls: Ints
    terms: Ints

    @property
    def motion(self) -> Motion:
        """Its states begin with 1 and the stocks."""
        return self.agreement.play.motion

    @property
    def policy(self) -> Floats:
        """The (V, m) matrix that turns states into a profile."""
        policy = np.zeros((len(self.controls) + len(self.terms), len(self.motion.start)))
        policy[self.controls] = self.motion.levels[self.agreement.game.states :]
        policy[self.terms, 0] = self.agreement.terms
        return policy

    def profiles(self, states: Floats) -> Floats:
        """The (T, V) decisions at (T, m) states."""
        return states @ self.policy.T


def describe_equilibrium(
    economy: Economy,
    concept: str,
    equilibrium: Equilibrium,
    stocks: Sequence[str],
    along: Callable[[Economy, Floats], Economy],
) -> Result:
    """Present values come from the market's own formulas, summed along the path. `along` gives the economy at stocks."""
    motion, game, readout = equilibrium.motion, equilibrium.agreement.game, Readout(economy.layout)

    def summed(states: Floats, weights: Floats) -> tuple[dict[str, Any], Floats]:
        seen, profiles = along(economy, states[:, 1 : 1 + len(stocks)]), equilibrium.profiles(states)
        outcome = seen.outcome(profiles)
        payoffs = seen.payoffs(profiles, outcome)
        named = {
            "actions": readout.name_actions(readout.action_values(profiles[:1])),
            "payoffs": dict(
                zip(readout.payoff_keys, readout.payoff_values((weights @ payoffs)[None]).tolist(), strict=True)
            ),
            "metrics": {name: float(weights @ values) for name, values in seen.metrics(profiles, outcome).items()},
        }
        return named, payoffs.sum(axis=1, keepdims=True) if concept == "joint" else seen.utilities(profiles, outcome)

    with np.errstate(all="ignore"):
        states, weights = motion.quadrature(game.discount_rate, 1 if game.is_linear_in_stocks else 2)
        whole, aims = summed(np.vstack([motion.start, states]), np.append(0, weights))
        steady = motion.steady_state()
        long_run = None if steady is None else summed(steady[None], np.ones(1))[0]
    players: list[str | None] = [None] if concept == "joint" else [*economy.layout.names]
    certificate = equilibrium.game.certify(equilibrium.agreement, players)
    notes = _conventions(concept, equilibrium, economy)
    allowed = _AGREEMENT * weights @ np.abs(aims[1:]) + 1e-12 * np.abs(aims[1:]).max(axis=1) @ weights
    if not (np.abs(weights @ aims[1:] - equilibrium.agreement.values) <= allowed).all():
        reason = "the file's payoffs, summed along the path, differ from the values on which the solver works"
        certificate = replace(certificate, verified=False, reason=reason)
        notes.insert(0, f"NOT verified: {reason}.")
    levels = economy.market.metrics.keys() - WELFARE_PARTS.keys()
    metrics = {
        name: long_run["metrics"][name] if long_run and name in levels else value
        for name, value in whole["metrics"].items()
        if long_run or name not in levels
    }
    names = [*stocks, *(f"commitment {k + 1}" for k in range(len(motion.start) - 1 - len(stocks)))]
    details = {
        "information": "open-loop" if equilibrium.game.open_loop else "feedback",
        "policy": _policy(economy, equilibrium, names),
        "motion": {
            name: {"start": float(start), **_linear(row, names)}
            for name, start, row in zip(names, motion.start[1:], motion.matrix[1:], strict=True)
        },
        "steady_state": None if steady is None else dict(zip(stocks, steady[1:].tolist(), strict=False)),
        AT_STEADY_STATE: long_run,
    }
    label = "joint optimum" if concept == "joint" else "equilibrium"
    label = label if certificate.verified else "closest point, not an equilibrium"
    solution = Solution(label, whole["actions"], whole["payoffs"], certificate, metrics, details=details)
    return Result(concept, [solution], notes=[*notes, *_in_words(details, len(names) > len(stocks))])


def horizon_of(motion: Motion) -> float:
    """A time in which the states come close to their steady state or, if they have none, show their course."""
    roots = np.linalg.eigvals(motion.matrix[1:, 1:])
    if motion.steady_state() is not None:
        return float(-5 / roots.real.max())
    return float(3 / roots.real.max()) if roots.real.max() > 1e-9 else 20.0


def path_charts(solution: Solution, stocks: Sequence[str]) -> list[Chart]:
    """The stocks, and the controls, against time."""
    moving = solution.details["motion"]

    def row(form: Mapping[str, Any]) -> list[float]:
        return [form["constant"], *(form["slopes"].get(name, 0.0) for name in moving)]

    matrix = np.array([[0.0] * (1 + len(moving)), *map(row, moving.values())])
    motion = Motion(matrix, np.eye(len(matrix)), np.array([1, *(own["start"] for own in moving.values())]))
    times = np.linspace(0, horizon_of(motion), _CHART_POINTS)
    states = motion.at(times)
    levels = [Series(name, times, states[:, 1 + k]) for k, name in enumerate(stocks[:_MOST_LISTED])]
    forms = [(f"{who}: {name}", form) for who, own in solution.details["policy"].items() for name, form in own.items()]
    controls = [Series(label, times, states @ row(form)) for label, form in forms[:_MOST_LISTED]]
    return [
        Chart("stocks-over-time", "Stocks over time", "time", stocks[0] if len(stocks) == 1 else "level", levels),
        Chart(
            "decisions-over-time", "Decisions over time", "time", forms[0][0] if len(forms) == 1 else "level", controls
        ),
    ]


def _linear(row: Floats, names: Sequence[str]) -> dict[str, Any]:
    return {
        "constant": float(row[0]),
        "slopes": {name: s for name, s in zip(names, row[1:].tolist(), strict=True) if s},
    }


def _policy(economy: Economy, equilibrium: Equilibrium, names: Sequence[str]) -> dict[str, dict[str, Any]]:
    policy: dict[str, dict[str, Any]] = {}
    rows = equilibrium.policy
    for role, decision, columns in economy.layout.decisions():
        for member, row in enumerate(rows[columns] if decision.name else ()):
            policy.setdefault(role.member_name(member), {})[decision.name] = _linear(row, names)
    return policy


def _conventions(concept: str, equilibrium: Equilibrium, economy: Economy) -> list[str]:
    game, notes = equilibrium.agreement.game, []
    has_leader = np.ptp(game.stages) > 0
    if concept != "joint" and game.is_linear_in_stocks:
        notes.append("Payoffs are linear in the stocks, so the controls are constant, in feedback and open loop alike.")
    elif concept != "joint" and equilibrium.game.open_loop:
        binding = " A leader is bound by its path, though it may later wish to leave it." if has_leader else ""
        notes.append(f"Open loop: each player fixes a time path at the start.{binding}")
    elif concept != "joint":
        order = " Leaders move first at every instant." if has_leader else ""
        notes.append(
            f"Feedback: strategies are linear in the stocks, and the limit of ever longer games.{order} Equilibria in "
            "other strategies may exist; information=open-loop gives the one in time paths."
        )
    is_offered = np.isin(np.arange(economy.layout.width), equilibrium.terms[equilibrium.game.is_offered])
    if offered := [d.family or d.name for _, d, columns in economy.layout.decisions() if is_offered[columns].any()]:
        together = (
            ", all at the same time" if len(set(equilibrium.game.owners[equilibrium.game.is_offered])) > 1 else ""
        )
        notes.append(f"Fixed at the start and for ever, as a contract{together}: {', '.join(dict.fromkeys(offered))}.")
    if concept == "joint" and (idle := _idle_decisions(equilibrium, economy)):
        notes.append(
            f"The total does not depend on {', '.join(idle)}. Other values are as good as those shown, and divide it "
            "differently among the players."
        )
    if equilibrium.game.has_gaps:
        notes.append("Under some other contracts a bound binds for a part of the time. Those could not be compared.")
    return notes


def _idle_decisions(equilibrium: Equilibrium, economy: Economy) -> list[str]:
    """Those that are free to move and change neither the stocks nor the planner's flow."""
    game = equilibrium.agreement.game
    is_idle = np.zeros(economy.layout.width, dtype=bool)
    is_idle[equilibrium.controls] = ~(game.flows[0].any(axis=0) | game.drift.any(axis=0))[game.states :]
    for term, column in enumerate(equilibrium.terms):
        shifted = equilibrium.agreement.terms + (np.arange(len(equilibrium.terms)) == term)
        is_idle[column] = np.array_equal(equilibrium.game.game_at(shifted).flows, game.flows)
    is_idle &= economy.low < economy.high
    names = (d.family or d.name for _, d, columns in economy.layout.decisions() if is_idle[columns].any())
    return list(dict.fromkeys(names))


def _in_words(details: Mapping[str, Any], has_commitments: bool) -> list[str]:
    def formula(form: Mapping[str, Any]) -> str:
        slopes = [f" {'-' if s < 0 else '+'} {abs(s):.6g}*{name}" for name, s in form["slopes"].items()]
        return f"{form['constant']:.7g}{''.join(slopes[:_MOST_LISTED])}{' ...' if slopes[_MOST_LISTED:] else ''}"

    def listed(parts: list[str]) -> str:
        return "; ".join(parts[:_MOST_LISTED]) + (
            f"; and {len(parts) - _MOST_LISTED:,} more" if parts[_MOST_LISTED:] else ""
        )

    forms = [(who, name, form) for who, own in details["policy"].items() for name, form in own.items()]
    moving, notes = [(who, name, form) for who, name, form in forms if form["slopes"]], []
    if moving and not has_commitments:
        opening = "Policy" if details["information"] == "feedback" else "Along the path"
        notes.append(f"{opening}: {listed([f'{who}: {name} = {formula(form)}' for who, name, form in moving])}.")
    if (long_run := details[AT_STEADY_STATE]) is None:
        return [
            *notes,
            "The stocks do not settle. Decisions are those at the start; payoffs, flows and welfare are present values.",
        ]
    stocks = listed([f"{name} = {level:.7g}" for name, level in details["steady_state"].items()])
    decided = listed([f"{who}: {name} = {long_run['actions'][who][name]:.7g}" for who, name, _ in moving])
    return [
        *notes,
        f"Steady state: {stocks}." + (f" There {decided}." if moving else ""),
        "Decisions are those at the start. Payoffs, flows and welfare are present values, and the stocks and the file's "
        "metrics are those of the steady state.",
    ]
