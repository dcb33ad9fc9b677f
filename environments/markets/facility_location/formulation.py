"""The plan as a linear programme. Norms and the worst-case loss enter through tangents, so it never overstates cost."""

import math

import numpy as np

from ....games.arrays import Floats, Ints
from ...solving.milp import Programme, ProgrammeSolution, Term
from .problem import SitePlan, SiteProblem
from .worst_case import LossPiece, WorstLaw

Cuts = list[tuple[Floats, Ints]]
"""Terms of shape (rows, ...) whose sum must not be negative."""

_FIRST_TANGENTS = (0.2, 0.45, 0.7, 1.0)
_VIOLATION = 1e-9


class Formulation:
    """Builds the programme afresh for each solve, with all the tangents found so far."""

    def __init__(self, problem: SiteProblem) -> None:
        self.problem, self.shape = problem, problem.high.shares.shape
        self._cuts: list[Cuts] = []
        self._programme()
        signs = (1, -1) if (problem.transport_cost < 0).any() else (1,)
        for slope in _FIRST_TANGENTS if problem.budget else ():
            self._cuts.append(self._norm_cuts(np.full(self.shape, slope)))
            move = np.full(self.shape[2], slope * math.sqrt(problem.budget))
            self._cuts += [self._haulage_cuts(sign * move) for sign in signs]

    def with_margins(self, margins: Floats, ranked: Ints, play: float = 0, norms: Floats | None = None) -> Programme:
        """Each observation stays its margin away from failure; a negative margin gives it up.

        With `play` the margins of the `ranked` observations may shift that far, to first order around `norms`.
        """
        problem, programme, kept = self.problem, self._programme(), margins >= 0
        terms = [(np.ones(1), self._spare[kept]), (-margins[kept, None, None], self._norm[None])]
        if play and norms is not None:
            shift = programme.add("shift", len(margins), low=-np.minimum(play, margins) * kept, high=play * kept)
            terms.append((-norms[None], shift[kept, None, None]))
            last, is_near = ranked[-1], np.isin(np.arange(len(margins)), ranked)
            lead = margins[last] - margins
            limits = np.where(is_near, -np.inf, lead), np.where(is_near, lead, np.inf)
            programme.require(len(margins), (1, shift), (-1, shift[last]), low=limits[0], high=limits[1])
            programme.require((), (problem.rank_weights * np.maximum(margins[ranked], 0), shift[ranked]), low=0)
        programme.require(self._spare[kept].shape, *terms, low=0, name=self._reliability)
        return programme

    def with_levels(self, levels: Floats) -> Programme:
        """A relaxation: an observation that keeps one level of distance from failure is credited with the next.

        The levels start at 0. The last is only credited, and is one that alone makes a plan reliable.
        """
        problem, programme, samples = self.problem, self._programme(), len(self.problem.history)
        kept = levels[:-1] if problem.budget else levels
        count, always = len(kept), kept**2 * problem.allowance <= samples * problem.budget * (1 + 1e-9)
        in_force = programme.add("in_force", count, low=always, high=1, integer=True)
        nearer = programme.add("nearer", (samples, count), high=1, integer=True)
        relief = programme.add("relief", (samples, count))
        programme.require(count, (1, nearer.T), (-problem.may_fail, in_force), high=0, name=self._reliability)
        programme.require(count - 1, (1, in_force[:-1]), (-1, in_force[1:]), low=0)
        exempt = [(1, nearer[:, 1:]), (-1, in_force[None, 1:])]
        programme.require((samples, count - 1), *exempt, (-1, nearer[:, :-1]), (1, in_force[None, :-1]), low=0)
        programme.require(samples, (1, relief[:, 0]), (-self._largest_overloads(), nearer[:, 0]), high=0)
        rise = np.diff(kept) * math.sqrt(self.shape[2])
        steps = [(-sign * rise, variables) for sign, variables in exempt]
        programme.require((samples, count - 1), (1, relief[:, 1:]), (-1, relief[:, :-1]), *steps, high=rise)
        margin = (-kept[None, :, None, None], self._norm[None, None])
        terms: list[Term] = [(1, self._spare[:, None]), (1, relief[..., None, None]), margin]
        programme.require((samples, count, *self.shape[:2]), *terms, low=0)
        covered = np.sort(problem.history, axis=0)[: samples - problem.may_fail]
        if len(covered):
            # Whichever observations are covered, their mean is too. This lifts the bound long before branching does.
            terms = [(1, self._stock), (-covered.mean(axis=0), self._shares), (-kept[always][-1], self._norm)]
            programme.require(self.shape[:2], *terms, low=0, name=self._reliability)
        if problem.budget:
            credit = np.diff(levels**2) / (samples * problem.budget)
            terms = [(problem.allowance * credit, in_force), (-credit, nearer)]
            programme.require((), *terms, low=1 - 1e-9, name=self._reliability)
        return programme

    def plan_in(self, answer: ProgrammeSolution) -> SitePlan:
        """The plan in a programme's solution, with shares that are only rounding error set to zero."""
        shares = np.where(answer["shares"] > 1e-9, answer["shares"], 0)
        return SitePlan(np.round(answer["openings"]), answer["stock"], shares).carried_out(self.problem.capacity)

    def add_tangents(self, answer: ProgrammeSolution, plan: SitePlan, law: WorstLaw) -> bool:
        """Add the tangents at a plan that the answer violates, and say whether there were any."""
        candidates = [self._penalty_cuts(piece, law.reach) for piece in law.pieces]
        if self.problem.budget:
            norms = np.linalg.norm(plan.shares, axis=-1, keepdims=True)
            haulage = np.einsum("ji,jti->i", self.problem.transport_cost, plan.shares)
            candidates.append(self._norm_cuts(plan.shares / np.where(norms > 0, norms, 1)))
            candidates.append(self._haulage_cuts(2 * law.reach * haulage))
        values, known = np.concatenate([block.ravel() for block in answer.values.values()]), len(self._cuts)
        for cuts in candidates:
            sums = [(weights * values[columns]).sum(axis=tuple(range(1, columns.ndim))) for weights, columns in cuts]
            if (violated := np.sum(sums, axis=0) < -_VIOLATION).any():
                self._cuts.append([(weights[violated], columns[violated]) for weights, columns in cuts])
        return len(self._cuts) > known

    @property
    def _reliability(self) -> str:
        return f"a reliability of {self.problem.reliability:g}"

    def _programme(self) -> Programme:
        problem, programme, (sites, periods, customers) = self.problem, Programme(), self.shape
        low, high, cells, history = problem.low, problem.high, (sites, periods), problem.history
        samples, is_robust = len(history), problem.budget > 0
        haulage = (problem.transport_cost * history.mean(axis=0))[:, None]
        openings = programme.add("openings", cells, problem.opening_cost, low.openings, high.openings, integer=True)
        self._stock = stock = programme.add("stock", cells, problem.holding_cost, low.stock)
        self._shares = shares = programme.add("shares", self.shape, haulage, low.shares, high.shares)
        self._spare = programme.add("spare", (samples, *cells), low=-np.inf)
        self._norm = programme.add("norm", cells, high=math.sqrt(customers) * is_robust)
        self._norm_parts = programme.add("norm_parts", self.shape if is_robust else (*cells, 0))
        self._price = programme.add("price", (), problem.budget)
        self._extra_haulage = programme.add("extra_haulage", customers, 1)
        self._penalty = programme.add("penalty", (samples, 1 if problem.by_site else customers), 1 / samples)

        so_far = np.tri(periods)
        programme.require(sites, (1, openings), high=1)
        programme.require((sites, periods - 1), (1, stock[:, 1:]), (-1, stock[:, :-1]), low=0)
        programme.require(self.shape, (1, shares), (-so_far[None, :, None], openings[:, None, None]), high=0)
        room = (-np.minimum(problem.capacity, high.stock)[..., None] * so_far, openings[:, None])
        programme.require(cells, (1, stock), room, high=0, name="the limits on the sites' stock")
        served = (1, shares.transpose(2, 0, 1))
        programme.require(customers, served, high=1)
        programme.require(
            customers, served, low=problem.min_served_share, name=f"a min_served_share of {problem.min_served_share:g}"
        )
        loads = (history[:, None, None], shares[None])
        programme.require(self._spare.shape, (1, self._spare), (-1, stock[None]), loads, low=0, high=0)
        programme.require(cells, (1, self._norm), (-1, self._norm_parts), low=0)
        for cuts in self._cuts:
            programme.require(len(cuts[0][1]), *cuts, low=0)
        return programme

    def _largest_overloads(self) -> Floats:
        """(N,) bounds on load less stock: among any may_fail + 1 other observations one is covered."""
        history, rank = self.problem.history, min(self.problem.may_fail, len(self.problem.history) - 1)
        if self.problem.may_fail >= len(history):
            return history.sum(axis=1)
        return np.array([np.sort(np.maximum(demand - history, 0).sum(axis=1))[rank] for demand in history])

    def _norm_cuts(self, direction: Floats) -> Cuts:
        """Tangents to part >= share^2 / norm, where the parts add up to the norm."""
        slope, norms = direction.ravel(), np.repeat(self._norm.ravel(), self.shape[2])
        return [(np.ones(len(slope)), self._norm_parts.ravel()), (-2 * slope, self._shares.ravel()), (slope**2, norms)]

    def _haulage_cuts(self, moves: Floats) -> Cuts:
        """What nature nets in transport cost by moving each customer's demand this far."""
        haulage = (self.problem.transport_cost * moves).T[..., None]
        return [
            (np.ones(len(moves)), self._extra_haulage),
            (-haulage, self._shares.transpose(2, 0, 1)),
            (moves**2, np.full(len(moves), self._price)),
        ]

    def _penalty_cuts(self, piece: LossPiece, reach: float) -> Cuts:
        """What nature nets by moves that end in a penalty, for one customer or, by site, for all together."""
        problem, hit = self.problem, piece.penalised.max(axis=(1, 2))
        sample, group = np.nonzero(hit[:, :1] if problem.by_site else hit)
        who = group[:, None] + np.arange(self.shape[2] if problem.by_site else 1)
        own = (sample[:, None], who)
        moves = 2 * reach * piece.slopes[own]
        rates = piece.penalised.transpose(0, 3, 1, 2)[own] * problem.shortage_penalty[who, None, None]
        haulage = (problem.transport_cost.T[who] * moves[..., None])[..., None]
        return [
            (np.ones(len(sample)), self._penalty[sample, group]),
            (np.ones(who.shape), self._extra_haulage[who]),
            (-haulage - rates * (problem.history[own] + moves)[..., None, None], self._shares.transpose(2, 0, 1)[who]),
            (rates.mean(axis=1), np.broadcast_to(self._stock, (len(sample), *self._stock.shape))),
            (np.square(moves).sum(axis=1), np.full(len(sample), self._price)),
        ]
