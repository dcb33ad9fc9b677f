"""A game file with stocks, lags or rules as a market. A round is: decide, draw, pay, update."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from ...agents.rules import Rule
from ...agents.view import View
from ...games.arrays import Floats
from ...games.errors import InputError
from ...games.expressions.evaluation import Inputs, evaluate
from ...games.expressions.graph import PROFILE
from ...games.result import Result
from ..economy import Economy
from ..outcome import Outcome
from ..policy import Terms
from ..roles import Actions, Role, Turn
from ..stocks import STOCKS, Comparison, Stocks
from .accounts import outcome_nodes
from .carry_over import MOST_RECORDED, WORTH, CarryOver
from .compiler import LAG
from .formula_market import FormulaMarket
from .scope import ROUND

State = Mapping[str, Floats]

_OPENING = "opening round"
_MOST_CELLS = 50_000_000
_SLOPE_STEP = 1e-6


class FileRule(Rule):
    """Follow the `rule` of each decision."""

    name: ClassVar[str] = "formula"

    def decide(self, view: View) -> Floats:
        return view.ask(lambda economy, _, profiles: economy.market.by_rules(view.menu.names, economy, profiles))


class StockMarket(FormulaMarket):
    """Its expected payoffs are those of one round at the starting stocks or, after `at_state`, at the present ones."""

    named_stocks: Stocks
    carry_over: CarryOver
    discount_rate: float | None = None
    _now: tuple[State, Inputs] | None = None
    """The state that agents see, with the decisions and the instruments' rates in force."""

    def __reduce__(self) -> tuple[Any, ...]:
        return *super().__reduce__(), {"_now": self._now}

    def declare_roles(self) -> Sequence[Role]:
        roles = super().declare_roles()
        assert self.model.carry_over is not None
        self.carry_over = carry_over = self.model.carry_over
        if self.model.discount_rate is not None:
            self.discount_rate = float(evaluate(self.model.discount_rate, self.inputs)[0])
            if not 0 < self.discount_rate < np.inf:
                raise InputError(
                    f"{self.name}, dynamics.discount_rate: it must be above 0; got {self.discount_rate:g}."
                )
        self._ruled = {
            name: (role.name, own)
            for role in self.model.roles.values()
            for own in role.choices
            for name in own.names
            if own.rule is not None
        }
        self.follows_rules = all(d.name in self._ruled for role in roles for d in role.decisions if d.name)
        self.named_stocks = Stocks(
            [name for stock in carry_over.stocks.values() for name in stock.names],
            {name: stock.columns for name, stock in carry_over.stocks.items()},
            {name: carry_over.series[name].members or [carry_over.series[name].total] for name in carry_over.stocks},
            self._comparisons(roles),
            bool(self.spec.random),
            self._time_step(),
        )
        described = {
            name: "A stock, as it stands when the round begins"
            if name in carry_over.stocks
            else "As it was in the round"
            for name in carry_over.series
        }
        for name, series in carry_over.series.items():
            summed = f"The sum over all members of {name}" if series.domain.sets else described[name]
            self.metrics = {**self.metrics, **dict.fromkeys(series.members, described[name]), series.total: summed}  # type: ignore[misc]
        return roles

    @cached_property
    def starting_levels(self) -> Floats:
        """Of all stocks."""
        levels = np.empty(self.carry_over.size)
        for name, stock in self.carry_over.stocks.items():
            levels[stock.columns] = evaluate(stock.start, self.inputs)
            if not np.isfinite(levels[stock.columns]).all():
                raise InputError(f"{self.spec.stocks[name].start.where}: it is not a finite number.")
        return levels

    def initial_state(self, copies: int) -> State:
        if copies * sum(values.size for values in self._opening_state.values()) > _MOST_CELLS:
            raise InputError(
                f"{self.name}: stocks and lags take over {_MOST_CELLS:,} numbers. Use fewer or shorter ones."
            )
        if copies > 1 and self.layout.is_finite and (self.network is None or self.network.is_complete):
            raise InputError(
                f"In {self.name} the same players meet again and again, so they cannot be matched at random from a "
                "population. Use a population of 1, and replications for more runs."
            )
        return {name: np.tile(values, (copies, 1)) for name, values in self._opening_state.items()}

    def at_state(self, state: State, actions: Actions) -> Self:
        if any(state[name].shape[-1] != len(values) for name, values in self._opening_state.items()):
            raise InputError(f"{self.name}: a lag is kept for each link, so the links cannot be rewired.")
        return self._changed(_now=(state, {PROFILE: actions.profiles, **self._rates(actions.terms)}))

    def draw(self, rng: np.random.Generator, copies: int, round_: int, surge: Floats) -> Any:
        return (super().draw(rng, copies, round_, surge) or {}) | {_OPENING: np.array([float(round_ == 0)])}

    def realized(self, actions: Actions, chance: Any, state: State) -> Outcome:
        """Round 0 only shows learners a first payoff. It moves nothing, and its decisions stand for all earlier ones."""
        given = {PROFILE: actions.profiles, **self._rates(actions.terms), **chance}
        if chance[_OPENING]:
            state = self._with_past(state, given)
        outcome = self._outcome(actions, {**chance, **state, WORTH: self._no_worth})
        outcome.state = state if chance[_OPENING] else self._next_state({**given, **state})
        return outcome

    def by_rules(self, decisions: Sequence[str], economy: Economy, profiles: Floats) -> Floats:
        """(copies, V) profiles in which these decisions have followed their rules."""
        assert self._now is not None
        inputs = {PROFILE: profiles, **self._rates(Terms(economy, profiles)), **self._now[0]}
        decided = profiles.copy()
        for role, own in dict.fromkeys(self._ruled[name] for name in decisions):
            (values,) = self.evaluator(("rule", own.family), lambda own=own: [own.rule])(inputs)  # type: ignore[misc]
            options = self.spec.roles[role].decisions[own.family].options
            if options and not isinstance(options[0], str):
                values = np.where(np.isnan(values), np.nan, np.abs(values[..., None] - options).argmin(axis=-1))
            columns = self.layout.turn_columns(Turn(role, tuple(own.names))).ravel()
            decided[:, columns] = np.where(own.is_open, values, 0)
        return decided

    def order(self, concept: str, leader: str | None) -> list[list[Turn]]:
        """Agents take the decisions that have a rule apart from their others."""
        stages = super().order(concept, leader)
        if self._now is None:
            return stages
        return [
            [
                replace(turn, decisions=names)
                for turn in stage
                for has_rule in (True, False)
                if (names := tuple(name for name in turn.decisions if (name in self._ruled) == has_rule))
            ]
            for stage in stages
        ]

    def default_rule(self, concept: str, turn: Turn, leads: bool) -> str | Rule | None:
        if all(name in self._ruled for name in turn.decisions):
            return FileRule()
        return "best-response" if self._carried_inputs and not leads else None

    def formula_inputs(self, terms: Terms) -> Mapping[str, Floats]:
        return {**super().formula_inputs(terms), **self._present}

    def solve(self, economy: Any, concept: str, leader: str | None) -> Result | None:
        if not self._carried_inputs:
            return None
        note = (
            f"The solvers look at one round and cannot foresee {self._carried_inputs}, on which the outcome depends. "
            "Use `simulate` or `paths`, and add --simulate to a sweep or a search."
        )
        return Result(concept, [], notes=[note], details={"regime": "stocks: add --simulate"})

    def solver_caveats(self) -> list[str]:
        if self._carried_inputs:
            return []
        return [
            "This is the game of a single round. The solvers cannot foresee stocks or lags, and leave out the file's "
            "rules; any stocks are shown at their start. `simulate` plays the repeated game."
        ]

    def agent_caveats(self) -> list[str]:
        if self.discount_rate and not self.follows_rules:
            return [
                "Agents who reply best value each stock as if the present decisions lasted, and do not foresee lags or "
                "how others will answer it. Rules that learn from payoffs see the present round alone."
            ]
        return ["Agents who learn, and follow no formula, count the present round alone and not later ones."]

    def symbolic_form(self) -> None:
        raise InputError(f"derive does not cover stocks, lags or rules, which {self.name} has. Use solve or simulate.")

    def _changed(self, **attributes: Any) -> Self:
        """`copy` would build the market anew."""
        changed = object.__new__(type(self))
        vars(changed).update({name: value for name, value in vars(self).items() if name != "_present"} | attributes)
        return changed

    def _inputs(self, actions: Actions, chance: Any) -> Inputs:
        inputs = super()._inputs(actions, chance)
        return inputs if STOCKS in inputs else {**self._present, **inputs}

    @cached_property
    def _carried_inputs(self) -> str:
        """In words, what the payoffs, constraints and the file's own metrics take from earlier rounds."""
        nodes = outcome_nodes(self.model, lambda node: node)
        inputs = frozenset().union(*(node.inputs for node in nodes[: len(nodes) - len(self.model.carry_over.metrics)]))  # type: ignore[union-attr]
        kinds = {
            f"the stocks ({', '.join(list(self.spec.stocks)[:6])})": STOCKS in inputs or WORTH in inputs,
            "the lags": any(name.startswith(LAG) for name in inputs),
            "the round t": ROUND in inputs,
        }
        return " or ".join(kind for kind, is_used in kinds.items() if is_used)

    @cached_property
    def _no_worth(self) -> Floats:
        return np.zeros(self.layout.player_count * self.carry_over.size if self.discount_rate else 1)

    @cached_property
    def _opening_state(self) -> State:
        state = {STOCKS: self.starting_levels, ROUND: np.array([0.0 if self.named_stocks.time_step else 1.0])}
        return self._with_past(state, {PROFILE: self.layout.gather("start"), **self._rates(None)})

    @cached_property
    def _present(self) -> Inputs:
        """What expected payoffs take as given. Over several copies of the market it is their mean."""
        if self._now is None:
            return {**self._opening_state, WORTH: self._no_worth}
        state = {name: values.mean(axis=0) for name, values in self._now[0].items()}
        return {**state, WORTH: self._worth(state, self._now[1]) if self.discount_rate else self._no_worth}

    def _worth(self, state: State, given: Inputs) -> Floats:
        """What a further unit of each stock would bring each player, if the present decisions and slopes lasted."""
        carry_over, levels, rate = self.carry_over, state[STOCKS], self.discount_rate or 0.0
        nodes = [*carry_over.aims.values(), *(stock.change for stock in carry_over.stocks.values())]
        evaluator = self.evaluator("worth of stocks", lambda: [*map(self.model.expected, nodes)])
        steps = np.diag(_SLOPE_STEP * np.maximum(np.abs(levels), 1))
        shifted = levels + np.array([steps, 0 * steps, -steps])
        values = evaluator({**given, **state, STOCKS: shifted})
        places: list[Any] = [
            *self.layout.players.values(),
            *(self.layout.player_count + s.columns for s in carry_over.stocks.values()),
        ]
        table = np.empty((3, len(levels), self.layout.player_count + len(levels)))
        for place, own in zip(places, values, strict=True):
            table[..., place] = own
        with np.errstate(invalid="ignore"):
            above, below = (table[:2] - table[1:]) / steps.diagonal()[:, None]
        slopes = np.where(np.isfinite(above + below), (above + below) / 2, np.where(np.isfinite(above), above, below))
        gains, feedback = np.split(np.nan_to_num(slopes, posinf=0, neginf=0), [self.layout.player_count], axis=1)
        # Growth that outruns the discount rate cannot last, and must not turn a good stock into a bad one.
        rate = max(rate, np.linalg.eigvals(feedback).real.max() + rate / 10) if len(levels) else rate
        return np.linalg.solve(rate * np.eye(len(levels)) - feedback, gains).T.ravel()

    def _with_past(self, state: State, given: Inputs) -> State:
        state, batch = dict(state), given[PROFILE].shape[:-1]
        for lag in self.carry_over.lags:
            (before,) = self.evaluator(("before", lag.name), lambda lag=lag: [lag.before])({**given, **state})  # type: ignore[misc]
            state[lag.name] = np.tile(np.broadcast_to(before, (*batch, lag.size)), lag.depth)
        return state

    def _next_state(self, inputs: Inputs) -> State:
        lags, batch = self.carry_over.lags, inputs[PROFILE].shape[:-1]
        state = {STOCKS: self._next_levels(inputs), ROUND: inputs[ROUND] + (self.named_stocks.time_step or 1)}
        if len(batch) == 1 and not (is_finite := np.isfinite(state[STOCKS]).all(axis=0)).all():
            remedy = ", or set a shorter time_step" if self.named_stocks.time_step else ""
            raise InputError(
                f"{self.name}: after t = {inputs[ROUND].max():g} the stock {self.named_stocks.names[is_finite.argmin()]} is "
                f"not a finite number. Check its formula and the rules{remedy}."
            )
        values = self.evaluator("lags", lambda: [lag.value for lag in lags])(inputs)
        for lag, value in zip(lags, values, strict=True):
            state[lag.name] = past = np.empty((*batch, lag.depth * lag.size))
            past[..., : lag.size], past[..., lag.size :] = value, inputs[lag.name][..., : -lag.size]
        return state

    def _next_levels(self, inputs: Inputs) -> Floats:
        return self._laws(inputs)

    def _laws(self, inputs: Inputs) -> Floats:
        stocks = self.carry_over.stocks.values()
        laws = np.empty((*inputs[PROFILE].shape[:-1], self.carry_over.size))
        for stock, values in zip(stocks, self.evaluator("laws", lambda: [s.law for s in stocks])(inputs), strict=True):
            laws[..., stock.columns] = values
        return laws

    def _time_step(self) -> float | None:
        return None

    def _comparisons(self, roles: Sequence[Role]) -> list[Comparison]:
        """A member is compared with its own member of the reference if there is one, and otherwise with the total."""
        if self.carry_over.reference is None:
            return []
        reference, comparisons = self.carry_over.series[self.carry_over.reference], []
        for role in roles:
            domain, numbers = (
                self.model.roles[role.name].domain,
                [d for d in role.decisions if d.name and not d.strategies],
            )
            if role.count * len(numbers) <= MOST_RECORDED:
                is_own = reference.members and domain.sets == reference.domain.sets
                is_own = is_own and domain.suffixes() == reference.domain.suffixes()
                comparisons += [
                    Comparison(role.member_name(k), d.name, reference.members[k] if is_own else reference.total)
                    for d in numbers
                    for k in range(role.count)
                ]
        return comparisons
