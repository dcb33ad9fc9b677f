"""Solver, agents and closed form side by side."""

import math
from dataclasses import dataclass, field

import numpy as np

from ...environments.market import ClosedForm
from ...environments.readout import Readout
from ...environments.solving.differential import AT_STEADY_STATE
from ...games.result import Solution
from ..output.records import flat_values
from .same_method import agents_use_solver, closed_form_uses_solver
from .simulated import Simulated
from .solved import Solved

_NEAR = 0.1
SAME_METHOD, INDEPENDENT = "same method", "independent"


@dataclass
class Match:
    """One outcome as each of the three methods has it. A method that did not reach it has no values.

    Attributes:
        runs: The replications that ended nearest to it.
        agent_method, formula_method: `INDEPENDENT`, or `SAME_METHOD` where the solver's own code gave the values.
            None where there is nothing to compare.
        agent_gap, formula_gap: The largest difference of an independent method from the solver, relative to the size
            of the value (for a small decision, to a typical size; for shares, to 1). For agents it covers the
            decisions.
    """

    label: str
    solution: Solution | None
    solver: dict[str, float] = field(default_factory=dict)
    formula: dict[str, float] = field(default_factory=dict)
    agents: dict[str, float] = field(default_factory=dict)
    runs: list[int] = field(default_factory=list)
    agent_gap: float | None = None
    formula_gap: float | None = None
    agent_method: str | None = None
    formula_method: str | None = None

    @property
    def unchecked(self) -> list[str]:
        """Which of "closed form" and "agents" have values for it that are no check of the solver."""
        methods = {"closed form": self.formula_method, "agents": self.agent_method}
        return [name for name, method in methods.items() if method == SAME_METHOD]


def compare(solved: Solved, simulated: Simulated | None) -> list[Match]:
    """Pair every solution with the nearest formula and runs, and list what is left over on either side."""
    matches = [Match(s.label, s, flat_values(s.actions, s.payoffs, s.metrics)) for s in solved.solutions]
    floors = _floors(solved)
    for formula in _closed_forms(solved):
        values = flat_values(formula.actions, formula.payoffs, formula.metrics)
        free = [match for match in matches if match.solver.keys() & values.keys() and not match.formula]
        match = min(free, key=lambda m: _gap(m.solver, values, floors), default=None)
        if match is None:
            matches.append(Match("closed form only", None, formula=values))
        elif closed_form_uses_solver(solved.setting):
            match.formula, match.formula_method = values, SAME_METHOD
        else:
            match.formula, match.formula_method = values, INDEPENDENT
            match.formula_gap = _gap(match.solver, values, floors)
    if simulated is not None:
        _add_agents(matches, simulated, floors)
    return matches


def _closed_forms(solved: Solved) -> list[ClosedForm]:
    setting = solved.setting
    if not all(instrument.is_inert for instrument in setting.policy):
        return []
    return setting.economy.market.closed_form(setting.concept, setting.leader) or []


def _floors(solved: Solved) -> dict[str, float]:
    """The least size against which a gap in each decision is measured. A far bound must not make every gap small."""
    readout = Readout(solved.setting.economy.layout)
    strategies = {name for _, decision, _ in readout.layout.decisions() for name in decision.strategies}
    decided = (item for solution in solved.solutions for own in solution.actions.values() for item in own.items())
    largest = max((abs(value) for name, value in decided if name not in strategies), default=0.0) or 1.0
    spans = zip(readout.action_keys, readout.action_ranges().tolist(), strict=True)
    return {f"{who}.{name}": 1.0 if name in strategies else min(span / 10, largest) for (who, name), span in spans}


def _gap(reference: dict[str, float], other: dict[str, float], floors: dict[str, float]) -> float:
    """Infinite if the two have no quantity in common."""
    shared = [name for name in other if name in reference]
    noise = 1e-6 * max((abs(reference[name]) for name in shared if name not in floors), default=0)
    sizes = [max(abs(reference[name]), abs(other[name]), floors.get(name, noise), 1e-300) for name in shared]
    return max((abs(reference[n] - other[n]) / size for n, size in zip(shared, sizes, strict=True)), default=math.inf)


def _long_run(match: Match) -> dict[str, float]:
    """The solver's values that the last rounds of a run should show."""
    steady = match.solution and match.solution.details.get(AT_STEADY_STATE)
    return flat_values(**steady) if steady else match.solver


def _is_alike(long_run: float | None, reported: float | None) -> bool:
    """Present values, and decisions at the start, cannot stand beside the last rounds of a run."""
    return long_run is reported or long_run == reported


def _add_agents(matches: list[Match], simulated: Simulated, floors: dict[str, float]) -> None:
    keys = simulated.runs[0].keys
    columns = [key.column for key in keys]
    # Coalitions are told apart by who gets what; everything else by decisions.
    section = "payoffs" if simulated.setting.concept == "coalition" else "actions"

    def gap(match: Match, means: np.ndarray) -> float:
        compared = {
            key.column: value for key, value in zip(keys, means.tolist(), strict=True) if key.section == section
        }
        return _gap(_long_run(match), compared, floors)

    solved, elsewhere = [match for match in matches if match.solver], Match("agents elsewhere", None)
    if simulated.runs[0].turnover:  # the solver's market has other players
        solved, elsewhere = [], Match("agents after entry and exit", None)
    for run, means in enumerate(simulated.means):
        nearest = min(solved, key=lambda match: gap(match, means), default=None)
        (nearest if nearest is not None and gap(nearest, means) <= _NEAR else elsewhere).runs.append(run)
    if elsewhere.runs:
        matches.append(elsewhere)
    method = SAME_METHOD if agents_use_solver(simulated.setting, simulated.runs[0].rules) else INDEPENDENT
    for match in matches:
        if match.runs:
            means = simulated.means[match.runs].mean(axis=0)
            match.agents = dict(zip(columns, means.tolist(), strict=True))
            long_run = _long_run(match)
            match.agents = {
                name: v for name, v in match.agents.items() if _is_alike(long_run.get(name), match.solver.get(name))
            }
            match.agent_method = method if match.solver else None
            match.agent_gap = gap(match, means) if match.agent_method == INDEPENDENT else None
