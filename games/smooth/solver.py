"""Equilibria by derivatives where those lead to a certified one, and otherwise by the global search."""

import itertools
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..arrays import Bools, Floats
from ..continuous.certificate import Verdict, examine
from ..continuous.constraints import INFEASIBLE, SHARED
from ..continuous.equilibrium import distinct, is_flat, judged, search_equilibria
from ..continuous.focus import Finding, around
from ..continuous.game import ContinuousGame
from ..continuous.induction import Induction
from ..continuous.second_attempts import after_deviation
from ..continuous.shortcuts import faulty_shortcut, without_shortcuts
from ..expressions.graph import PROFILE, in_order
from ..progress import report
from .conditions import Order
from .derivatives import CASADI_LOCK, Derivatives
from .newton import solve_complementarity
from .proof import prove
from .sampled import MOST_DECISIONS, ExcessDemand, SampledSystem

_STARTS = 12
_SEEDS = 48
_MOST_COMBINATIONS = 512
_MOST_JUDGED = 12
_MOST_RETRIES = 3
_MOST_DECISIONS_FOR_MANY_STARTS = 200
_AFFORDABLE, _CHEAP = 2e8, 2e6
_TERMS_OF_A_CHEAP_PAYOFF = 200


@dataclass
class Solver:
    """Finds equilibria of one game.

    Attributes:
        derivatives: None if the payoffs can only be evaluated.
        excess_demand: At the game's prices, if it has any.
        notes: What a reader must know about the search.
    """

    game: ContinuousGame
    derivatives: Derivatives | None
    excess_demand: ExcessDemand | None
    notes: list[str]

    def equilibria(self, first_start: Floats | None = None) -> list[Finding]:
        """The verified profiles, or else the closest one."""
        game = self.game
        self._first_start = game.start if first_start is None else first_start
        is_lone = sum(len(move.players) for move in game.stages[0]) == 1 and self.excess_demand is None
        findings = self._of_lone_first_mover() if is_lone else self._of_rivals()
        verified = [finding for finding in findings if finding.verified]
        if verified and (is_lone or not self._may_hide_others(verified)):
            return verified
        is_endless = is_lone and any(finding.verdict.has_no_maximum for finding in findings)
        if self.excess_demand is None and not is_endless and (not findings or _cost(self.game) < _AFFORDABLE):
            report("Searching all decisions")
            findings = [*findings, *search_equilibria(self.game, self.notes)]
            verified = [finding for finding in findings if finding.verified]
        if not verified:
            findings = findings or [judged(game, game.start)]
            return [min(findings, key=lambda f: (not f.verdict.has_no_maximum, f.verdict.certificate.severity))]
        windowed = self._around(np.array([finding.profile for finding in verified]))
        kept = {id(profile) for profile in distinct(windowed, [finding.profile for finding in verified])}
        return [finding for finding in verified if id(finding.profile) in kept]

    def proved_near(self, start: Floats) -> Finding | None:
        """In a game of one stage, the equilibrium that Newton's method reaches from a start, if it can be proved."""
        found = self._local(start[None])
        return self._proved(found[0][0], found[1][0]) if found is not None and found[2][0] else None

    def _of_rivals(self) -> list[Finding]:
        """Where several move first: every distinct point at which all optimality conditions hold."""
        game = self.game
        if (game.integer & (game.high > game.low)).any() and not game.constraints and self.excess_demand is None:
            return []
        starts = self._starts(_STARTS if len(game.low) <= _MOST_DECISIONS_FOR_MANY_STARTS else 2)
        if (found := self._local(starts[:1])) is None:
            return []
        findings = [self._judged(found[0][0], found[1][0])] if found[2][0] else []
        if findings and findings[0].verified and (self._has_one_solution or len(starts) < _STARTS):
            return self._with_checked_shortcuts(findings)
        more = self._local(starts[1:])
        assert more is not None
        profiles, multipliers, solved = (np.concatenate(pair) for pair in zip(found, more, strict=True))
        candidates = list(profiles[solved])
        kept = (
            {id(profile) for profile in distinct(self._around(profiles[solved]), candidates)} if candidates else set()
        )
        new = [pair for pair in zip(candidates, multipliers[solved], strict=True) if id(pair[0]) in kept][
            len(findings) :
        ]
        findings += [self._judged(*pair) for pair in new[:_MOST_JUDGED]]
        if not findings and self.excess_demand is not None:
            findings = [self._judged(profiles[0], None)]
        return self._with_checked_shortcuts(findings)

    def _of_lone_first_mover(self) -> list[Finding]:
        """The best of many local solutions, improved for as long as the certificate finds something better."""
        game, is_staged = self.game, len(self.game.stages) > 1
        if is_staged and not (self.derivatives and self.derivatives.covers(0) and game.ties >= 0):
            return []
        if len(game.stages) > 2 and 1 not in game.subgames and _cost(game) < _AFFORDABLE:
            return []
        if not is_staged and (proved := self.proved_near(self._first_start)):
            return [proved]
        if self._local(self._first_start[None]) is None:
            return []
        starts = self._starts(_SEEDS if len(game.low) <= _MOST_DECISIONS_FOR_MANY_STARTS else 3)
        findings: list[Finding] = []
        for attempt in range(1 + _MOST_RETRIES):
            profile, multipliers = self._best_from(starts, thorough=attempt > 0 or self._may_have_ties)
            findings.append(self._judged(profile, multipliers))
            if findings[-1].verdict.stage > 0 and not findings[-1].verified:
                profile = findings[-1].verdict.deviation  # in which the follower has mended its reply
                findings.append(self._judged(profile, None))
            verdict = findings[-1].verdict
            if verdict.stage in self.game.subgames and not findings[-1].verified:
                searching = without_shortcuts(self.game, verdict.stage)
                if _cost(searching, certificate_only=True) < _AFFORDABLE:
                    self.game = searching
                    continue
            if findings[-1].verified or verdict.has_no_maximum or verdict.stage > 0:
                break
            induction = Induction(self._around(np.array([profile, verdict.deviation])))
            if is_staged and np.isinf(game.high - game.low).any():
                tempting = induction.play_from(1, verdict.deviation[None])[0]
                if (later := examine(induction.game, tempting, from_stage=1)).has_no_maximum:
                    return [Finding(tempting, later, True)]
            is_cheap = _cost(induction.game) < _AFFORDABLE / 10
            improved = after_deviation(induction, profile, verdict.deviation) if is_cheap else verdict.deviation
            starts = np.vstack([improved, starts[: 4 if attempt == 0 else 0]])
        return self._with_checked_shortcuts(findings[-1:])

    def _best_from(self, starts: Floats, thorough: bool) -> tuple[Floats, Floats | None]:
        game, induction = self.game, Induction(self.game)
        player = game.stages[0][0].players[0]
        report("Solving the first mover's problem from several starts")
        seeds = induction.play_from(1, starts)
        ranked = np.argsort(-self._value(seeds, player), kind="stable")
        chosen = seeds[
            list(dict.fromkeys([0, *ranked[: _STARTS // 2].tolist(), *range(min(len(seeds), _STARTS // 2))]))
        ]
        found = self._local(seeds if game.integer.any() else chosen)
        assert found is not None
        claims, multipliers = found[0][found[2]], list(found[1][found[2]])
        if thorough or not len(claims):
            claims = np.vstack([claims, *self._by_programme(np.vstack([chosen, starts[1:5]]))])
        answered = induction.play_from(1, claims) if len(claims) else claims
        # A claim stands if it serves the followers as well as their own answer does, which is how ties go the leader's way.
        followers = np.concatenate([[], *(move.players for moves in game.stages[1:] for move in moves)]).astype(int)
        candidates = np.vstack([claims, answered, seeds])
        payoffs = game.payoffs(candidates)
        claimed, own = np.maximum(payoffs[: 2 * len(claims), followers], -1e300).reshape(2, len(claims), len(followers))
        stands = (claimed >= own - 1e-9 * (1 + np.abs(own))).all(axis=1)
        if len(followers) > 1:
            stands &= np.isclose(claims, answered, rtol=1e-6, atol=1e-7).all(axis=1) | (game.ties > 0)
        values = np.maximum(self._value(candidates, player), -1e300)
        values[: len(claims)][~stands] = -np.inf
        best = int(np.argmax(values >= values.max() - 1e-14 * abs(values.max()) - 1e-9 * _spread(values)))
        return candidates[best], multipliers[best] if best < len(multipliers) else None

    def _value(self, profiles: Floats, player: int) -> Floats:
        payoffs = self.game.payoffs(profiles)
        return np.where(payoffs.min(axis=1) < INFEASIBLE, payoffs.min(axis=1), payoffs[:, player])

    def _by_programme(self, starts: Floats) -> list[Floats]:
        if self.derivatives is None or (programme := self.derivatives.programme(self._order)) is None:
            return []
        player, found = self.game.stages[0][0].players[0], []
        values = self.game.payoffs(self._starts(_STARTS), constrained=False)[:, player]
        weight = 100 / (_spread(values) or 100)
        for number, start in enumerate(starts[: 3 if len(self.game.low) > 40 else None]):
            report(f"Solving the first mover's programme from start {number + 1} of {len(starts)}")
            with CASADI_LOCK:
                found.append(
                    programme.solve(self.game, start, self.derivatives.inputs(start[None]), weight, number % 2 == 1)
                )
        return found

    def _local(self, starts: Floats) -> tuple[Floats, Floats, Bools] | None:
        """Like `Derivatives.solve` for the whole game; None where no derivatives are to be had."""
        game = self.game
        if self.derivatives is not None and len(game.low) == len(self.derivatives.formulas.owners):
            is_covered = len(game.stages) == 1 or self.derivatives.covers(1)
            if is_covered and (conditions := self.derivatives.conditions(self._order)) is not None:
                return self.derivatives.solve(conditions, Induction(game).play_from(1, starts))
        free = (~game.integer & (game.high > game.low)).sum()
        if len(game.stages) > 1 or not 0 < free <= MOST_DECISIONS or not (game.constraints or self.excess_demand):
            return None
        with np.errstate(all="ignore"):
            system = SampledSystem(game, starts, self.excess_demand)
        unknowns, solved = solve_complementarity(system, system.start)
        return system.profiles(np.nan_to_num(unknowns)), system.multipliers(unknowns, 0), solved

    def _judged(self, profile: Floats, multipliers: Floats | None) -> Finding:
        finding = None if multipliers is None or len(self.game.stages) > 1 else self._proved(profile, multipliers)
        if finding is None:
            report("Searching for better decisions, to certify a solution")
            finding = replace(judged(self._around(profile[None]), profile), multipliers=multipliers)
        return finding if self.excess_demand is None else replace(finding, isolated=True)

    def _proved(self, profile: Floats, multipliers: Floats) -> Finding | None:
        if self.derivatives is None or len(profile) != len(self.derivatives.formulas.owners):
            return None
        if (
            proof := prove(self.game, self._order, self.derivatives.inputs(profile[None]), profile, multipliers)
        ) is None:
            return None
        certificate, is_strict = proof
        if not is_strict and self.excess_demand is None and len(profile) <= _MOST_DECISIONS_FOR_MANY_STARTS:
            is_strict = not is_flat(self._around(profile[None]), profile)
        return Finding(profile, Verdict(certificate, 0, profile), is_strict, multipliers)

    def _with_checked_shortcuts(self, findings: list[Finding]) -> list[Finding]:
        """The findings or, if a search beats the followers' local answers, those of the game without that shortcut."""
        if not findings or len(self.game.stages) == 1:
            return findings
        fault = faulty_shortcut(self._around(findings[0].profile[None]), findings[0].profile)
        if fault is None:
            return findings
        self.game = without_shortcuts(self.game, fault[0])
        if _cost(self.game, certificate_only=True) < _AFFORDABLE:
            report("Certifying again, with followers who search")
            answered = [Induction(self.game).play_from(1, finding.profile[None])[0] for finding in findings]
            again = [self._judged(finding.profile, finding.multipliers) for finding in findings]
            return self._with_checked_shortcuts(
                [own if own.verified else self._judged(other, None) for own, other in zip(again, answered, strict=True)]
            )
        reason = f"The replies of {fault[1]} have several peaks, and the game is too large to search them all."
        certificate = replace(findings[0].verdict.certificate, verified=False, reason=reason)
        return [replace(findings[0], verdict=replace(findings[0].verdict, certificate=certificate))]

    def _starts(self, count: int) -> Floats:
        """The first start, one near the smallest decisions, and others all over the window, with whole numbers in turn."""
        game, rng = self.game, np.random.default_rng(0)
        box, whole = game.box, np.flatnonzero(game.integer & (game.high > game.low))
        counts = (box.span[whole] + 1).astype(int).tolist()
        every = list(itertools.islice(itertools.product(*map(range, np.minimum(counts, 1000))), _MOST_COMBINATIONS + 1))
        if len(whole) and count >= _STARTS:
            count = max(count, min(len(every) + 2, _MOST_COMBINATIONS))
        starts = box.window_low + box.span * rng.random((count, len(box.span)))
        shrunk = 10.0 ** -rng.uniform(0, np.log10(np.maximum(box.span.max() / 10, 10)), (len(starts[3::3]), 1))
        starts[3::3] = np.where(box.span > 1, box.anchor + (starts[3::3] - box.anchor) * shrunk, starts[3::3])
        starts[1] = box.anchor + np.minimum(0.05 * box.span, 1) * np.where(box.anchor < box.high, 1, -1)
        if len(whole) and len(every) <= count - 2:
            starts[2:, whole] = box.window_low[whole] + np.resize(every, (count - 2, len(whole)))
        starts = np.where(game.integer, np.round(starts), starts)
        starts[0] = self._first_start
        return starts

    def _around(self, profiles: Floats) -> ContinuousGame:
        game = self.game
        sizes = np.abs(profiles - game.box.anchor).max(axis=0)
        for move in (move for moves in game.stages for move in moves):
            sizes[move.columns] = sizes[move.columns].max(axis=0)
        return around(game, np.where(sizes > 1e-7 * np.minimum(game.box.span, 1), sizes, 0))

    def _may_hide_others(self, verified: list[Finding]) -> bool:
        """Whether the search, which finds equilibria on kinks and plateaus too, is worth running as well."""
        game = self.game
        has_shared = game.constraints is not None and (game.constraints.owners == SHARED).any()
        is_proved = all(finding.verdict.certificate.basis == "proved" for finding in verified)
        if has_shared or (is_proved and not self._has_kinks) or len(game.stages) > 1:
            return False
        formulas = [rows.formula for rows in self.derivatives.formulas.utilities] if self.derivatives else []
        terms = sum(node.size for node in in_order(formulas, lambda node: PROFILE in node.inputs))
        return _cost(game) * max(1, terms / _TERMS_OF_A_CHEAP_PAYOFF) < _CHEAP

    @cached_property
    def _order(self) -> Order:
        assert self.derivatives is not None
        return Order.of(self.game, self.derivatives.formulas, 0, clears_prices=True)

    @cached_property
    def _has_kinks(self) -> bool:
        if self.derivatives is None:
            return True
        nodes = in_order([rows.formula for rows in self.derivatives.formulas.utilities], lambda n: PROFILE in n.inputs)
        return any(node.op in ("min", "max", "abs", "min of", "max of") and PROFILE in node.inputs for node in nodes)

    @property
    def _has_one_solution(self) -> bool:
        """Whether the conditions are linear and monotone, so that other starts would lead to no other answer."""
        if self.derivatives is None or len(self.game.stages) > 1 or self._has_kinks or self.game.integer.any():
            return False
        conditions = self.derivatives.conditions(self._order)
        return conditions is not None and self.derivatives.is_monotone(conditions)

    @property
    def _may_have_ties(self) -> bool:
        is_staged = len(self.game.stages) > 1
        return is_staged and self.derivatives is not None and not self.derivatives.last_stage_concavity[1]


def _spread(values: Floats) -> float:
    """How far the better half of the feasible values lies from the best."""
    feasible = values[values > INFEASIBLE]
    return float(feasible.max() - np.median(feasible)) if len(feasible) else 0.0


def _cost(game: ContinuousGame, certificate_only: bool = False) -> float:
    """Roughly how many evaluations of the payoffs the global search, or one certificate, takes."""
    cost = 1.0
    for stage, moves in enumerate(game.stages):
        if stage in game.subgames:
            return cost * 30 * len(game.low)
        tries = sum(
            len(move.players) * {1: 100, 2: 5000}.get(move.columns.shape[1], 8000 * move.columns.shape[1])
            for move in moves
        )
        movers = sum(len(move.players) for move in moves)
        cost *= 1000 * movers if certificate_only and not stage else tries * (1 if movers == 1 else 30)
    return cost
