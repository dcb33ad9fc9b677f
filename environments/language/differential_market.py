"""A game file whose stocks have rates as a market: a differential game, in which payoffs are flows."""

from collections.abc import Hashable, Sequence
from copy import copy
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from ...agents.rules import BestResponse, Rule
from ...agents.view import View
from ...games.arrays import Floats
from ...games.differential.bounds import PassingBoundError
from ...games.differential.contracts import ContractGame
from ...games.differential.quadratic import NoEquilibriumError, QuadraticGame
from ...games.errors import InputError
from ...games.expressions.evaluation import Inputs
from ...games.expressions.expectation import draws_in
from ...games.expressions.graph import PROFILE, Node, add_all, spread, total
from ...games.expressions.polynomials import polynomials
from ...games.result import Result
from ..charts import Chart
from ..economy import Economy
from ..roles import Actions, Turn
from ..solving.differential import Equilibrium, describe_equilibrium, path_charts
from ..stocks import STOCKS, BeyondSolverError
from .accounts import outcome_nodes
from .compiler import LAG
from .quadratic_form import MOST_ENTRIES, MOST_STOCKS, QuadraticForm, Variables, beyond_solver
from .scope import ROUND
from .stock_market import State, StockMarket

_SUBSTEPS = 4
_NOTICED_AT_ONCE = 0.02


class FeedbackPolicy(Rule):
    """Follow the solver's feedback policy under the instruments in force or, where it finds none, reply best."""

    name: ClassVar[str] = "solver-policy"
    uses_solver: ClassVar[bool] = True

    def decide(self, view: View) -> Floats:
        decided = view.ask(lambda economy, stages, profiles: economy.market.by_policy(economy, stages, profiles))
        return BestResponse().decide(view) if np.isnan(decided).any() else decided


class DifferentialMarket(StockMarket):
    """Agents play it in rounds of `time_step`, during which their decisions stand."""

    is_costly = True  # replies within one instant say nothing about the game

    @property
    def is_open_loop(self) -> bool:
        """Whether players fix time paths, and not policies."""
        return getattr(self.parameters, "information", self.spec.information) == "open-loop"

    def solve(self, economy: Any, concept: str, leader: str | None) -> Result:
        try:
            equilibrium = self.equilibrium(economy, concept, economy.order(concept, leader), self.starting_levels)
        except NoEquilibriumError as error:
            return Result(concept, [], notes=[f"No solution was found: {error}."])
        result = describe_equilibrium(economy, concept, equilibrium, self.named_stocks.names, self._along)
        if self._ruled:
            result.notes.append("The solver leaves out the file's rules, which `simulate` and `paths` follow.")
        return result

    def solver_caveats(self) -> list[str]:
        return []

    def agent_caveats(self) -> list[str]:
        rounds = (
            f"A round is {self._time_step():g} units of time (time_step), during which decisions stand. Payoffs are "
            "flows for a unit of time, and totals add them up over rounds."
        )
        if not self._has_feedback:
            return [rounds, *super().agent_caveats()]
        policy = (
            f"The rule {FeedbackPolicy.name} follows the solver's feedback policy, and so is no check of it. While the "
            "solver has none under the instruments in force, it replies best."
        )
        return [rounds, policy, *super().agent_caveats()]

    def restated_payoffs(self, economy: Any, concept: str, profiles: Floats) -> Floats:
        """None of them: the certificate compares the solver's present values with those of the formulas."""
        return np.full((len(profiles), self.layout.player_count), np.nan)

    def charts(self, economy: Any, result: Result) -> list[Chart]:
        return [chart for solution in result.solutions[:1] for chart in path_charts(solution, self.named_stocks.names)]

    def equilibrium(self, economy: Economy, concept: str, stages: list[list[Turn]], start: Floats) -> Equilibrium:
        """Solve from these stocks. `NoEquilibriumError` says that there is none, and `BeyondSolverError` that it cannot tell."""
        layout, is_joint = economy.layout, concept == "joint"
        form, bounds = self._form(economy, is_joint), np.array([economy.low, economy.high])
        if np.isinf(bounds[:, form.terms]).any():
            term = self._variables.names[len(start) + form.terms[np.isinf(bounds[:, form.terms]).any(axis=0)][0]]
            raise beyond_solver(self.name, f"{term} multiplies a quadratic part of a payoff, and so needs two bounds")
        stage_of, owners = np.zeros(layout.width, dtype=int), 0 * layout.owners if is_joint else layout.owners
        for number, stage in enumerate(stages):
            for turn in stage:
                stage_of[layout.turn_columns(turn)] = number

        def game_at(terms: Floats) -> QuadraticGame:
            return form.game(terms, start, self.discount_rate or 0.0, owners, stage_of, bounds)

        is_offered = stage_of[form.terms] < len(stages) - 1
        low, high = bounds[:, form.terms]
        game = ContractGame(game_at, owners[form.terms], low, high, is_offered, self.is_open_loop)
        try:
            return Equilibrium(game, game.solve(), form.controls, form.terms)
        except NoEquilibriumError as error:
            column = np.append(form.controls, form.terms)[error.control or 0]
            reason = str(error).format(control=self._variables.names[len(start) + column])
            if isinstance(error, PassingBoundError):
                raise BeyondSolverError(
                    f"{self.name}: {reason}, so the equilibrium is not linear in the stocks. The solver takes bounds "
                    "that bind always or never. `simulate` and `paths` run this game."
                ) from None
            raise NoEquilibriumError(reason) from None

    def by_policy(self, economy: Economy, stages: list[list[Turn]], profiles: Floats) -> Floats:
        """The (copies, V) profiles that the feedback equilibrium prescribes now; NaN if the solver finds none."""
        assert self._now is not None
        known, levels = self._known_under(economy), self._now[0][STOCKS]
        if (key := repr(stages)) not in known:
            try:
                known[key] = self.equilibrium(economy, "nash", stages, levels.mean(axis=0))
            except (NoEquilibriumError, InputError):
                known[key] = None
        if known[key] is None:
            return np.full(profiles.shape, np.nan)
        return known[key].profiles(np.column_stack([np.ones(len(levels)), levels]))

    def at_state(self, state: State, actions: Actions) -> Self:
        assert actions.terms is not None
        if self._now is None:  # a run begins, and shares nothing with others
            return super().at_state(state, actions)._changed(_known={})
        known = self._known_under(actions.terms.economy)
        if "is linear" not in known:
            known["is linear"] = self._is_linear_in_stocks(actions.terms.economy)
        if known.get("market") is self and self._still_serves(state, known["is linear"]):
            return self
        known["market"] = super().at_state(state, actions)
        return known["market"]

    def default_rule(self, concept: str, turn: Turn, leads: bool) -> str | Rule | None:
        if self._has_feedback and concept != "joint":
            return FeedbackPolicy()
        return super().default_rule(concept, turn, leads)

    def _still_serves(self, state: State, is_linear: bool | None) -> bool:
        """Whether agents may keep the best replies that they found at an earlier state.

        Stocks in which payoffs are linear change no reply. A leader's search is dear, so it is repeated only once the
        stocks have moved by a share that halves with every round of waiting.
        """
        assert self._now is not None
        if self._ruled or self._has_feedback or self.spec.has_lags or ROUND in self._inputs_read:
            return False
        seen = self._now[0]
        waited = (state[ROUND] - seen[ROUND]).max() / self._time_step()
        noticed = max(_NOTICED_AT_ONCE * 0.5**waited, 1e-9) if len(self.spec.stages) > 1 else 1e-12
        return bool(is_linear) or np.allclose(state[STOCKS], seen[STOCKS], rtol=noticed, atol=0)

    @cached_property
    def _inputs_read(self) -> frozenset[str]:
        laws = [stock.law for stock in self.carry_over.stocks.values()]
        return frozenset().union(*(node.inputs for node in [*outcome_nodes(self.model, lambda node: node), *laws]))

    def _known_under(self, economy: Economy) -> dict[str, Any]:
        """Room for what has been worked out under the instruments in force. All states of a run share it."""
        if (key := tuple((m.instrument, m.scheduled, m.price) for m in economy.measures)) not in self._known:
            self._known.clear()
        return self._known.setdefault(key, {})

    @cached_property
    def _known(self) -> dict[Hashable, dict[str, Any]]:
        return {}

    @cached_property
    def _has_feedback(self) -> bool:
        """Whether equilibrium takes a knowledge of the others' policies, which agents who look ahead lack."""
        if self.is_open_loop or self._ruled or self.layout.player_count == 1:
            return False
        return self._is_linear_in_stocks(Economy(self)) is False

    def _is_linear_in_stocks(self, economy: Economy) -> bool | None:
        """None for a form that the solver does not take."""
        try:
            return self._form(economy, is_joint=False).is_linear_in_stocks
        except InputError:
            return None

    @cached_property
    def _variables(self) -> Variables:
        decisions = [
            decision.name if role.count == 1 else f"{decision.name} of {role.member_name(member)}"
            for role, decision, _ in self.layout.decisions()
            for member in range(role.count)
        ]
        return Variables([*self.named_stocks.names, *decisions], len(self.named_stocks.names))

    def _form(self, economy: Economy, is_joint: bool) -> QuadraticForm:
        self._require_plain(economy)
        carry_over, layout, stocks = self.carry_over, self.layout, self.carry_over.size
        counts = [role.count for role in self.roles]
        flows: Sequence[Node] = [
            spread(self.model.expected(aim), n) for aim, n in zip(carry_over.aims.values(), counts, strict=True)
        ]
        names = [f"the payoff of {name}" for name in layout.names]
        if is_joint:
            earned = [
                total(self.model.expected(own), n) for own, n in zip(carry_over.earnings.values(), counts, strict=True)
            ]
            flows, names = [add_all(earned)], ["the total payoff"]
        rates = [spread(stock.law, len(stock.columns)) for stock in carry_over.stocks.values()]
        numbers = {STOCKS: np.arange(stocks), PROFILE: stocks + np.arange(layout.width)}
        found = polynomials([*rates, *flows], {**self.inputs, **self._rates(economy.terms)}, numbers)
        rows = [row for node in found for row in node]
        return QuadraticForm(self.name, self._variables, rows[:stocks], list(zip(names, rows[stocks:], strict=True)))

    def _require_plain(self, economy: Economy) -> None:
        spec, laws = self.spec, {name: stock.law for name, stock in self.carry_over.stocks.items()}
        if self.discount_rate is None:
            raise BeyondSolverError(
                f"{self.name}: to solve a differential game, give [dynamics] a discount_rate. `simulate` needs none."
            )
        whole = [d.family for role in self.roles for d in role.decisions if d.integer]
        limits = [*spec.shared, *(name for role in spec.roles.values() for name in role.constraints)]
        random = [name for name, law in laws.items() if draws_in(law)]
        size = self.layout.player_count * (1 + self.carry_over.size + self.layout.width) ** 2
        faults = {
            f"{', '.join(dict.fromkeys(whole))} is a choice among options or whole numbers": whole,
            f"it has the constraint {', '.join(limits[:4])}": limits,
            f"it has the price {', '.join(list(spec.prices)[:4])}, which clears a market": spec.prices,
            f"the rate of {', '.join(random[:4])} is random": random,
            "its formulas use lag": any(name.startswith(LAG) for name in self._inputs_read),
            "its formulas change with the time t": ROUND in self._inputs_read,
            "permits have one price, which would have to change over time (use a tax)": any(
                measure.instrument.kind == "permits" for measure in economy.measures
            ),
            f"it is too large: the limits are {MOST_STOCKS} stocks, and {MOST_ENTRIES:,} for players times the square of "
            "the number of stocks and controls": size > MOST_ENTRIES or self.carry_over.size > MOST_STOCKS,
        }
        for fault in (fault for fault, applies in faults.items() if applies):
            raise beyond_solver(self.name, fault)

    def _along(self, economy: Economy, levels: Floats) -> Economy:
        """The economy whose expected payoffs are the flows at (T, stocks) levels."""
        along = copy(economy)
        along.market = self._changed(_present={**self._present, STOCKS: levels})
        return along

    def _next_levels(self, inputs: Inputs) -> Floats:
        """By the classical Runge-Kutta method."""
        levels, step = inputs[STOCKS], (self.named_stocks.time_step or 0.0) / _SUBSTEPS
        for done in range(_SUBSTEPS):
            slope, change = np.zeros(1), np.zeros(1)
            for reach, weight in ((0, 1), (0.5, 2), (0.5, 2), (1, 1)):
                now = {STOCKS: levels + reach * step * slope, ROUND: inputs[ROUND] + (done + reach) * step}
                slope = self._laws({**inputs, **now})
                change = change + weight / 6 * step * slope
            levels = levels + change
        return levels

    def _time_step(self) -> float:
        step = getattr(self.parameters, "time_step", self.spec.time_step)
        if not 0 < step < np.inf:
            raise InputError(f"{self.name}: time_step must be above 0; got {step:g}.")
        return step
