"""The solutions of one setting, in words, tables and plots."""

import math
from dataclasses import dataclass, replace
from itertools import islice
from typing import TYPE_CHECKING, Any

from ...environments.constraint_table import SHADOW_PRICE
from ...environments.setting import Setting
from ...environments.solving import solve_economy
from ...environments.solving.permits import permits_as_taxes
from ...games.errors import InputError
from ...games.result import Result, Solution, plain
from ..output.answer import Answer, Drawings, Section
from ..output.records import flat_values, setting_record
from ..output.wording import assignments, chance_row, number, percent, player_rows, situation

if TYPE_CHECKING:
    from pandas import DataFrame

_MOST_SOLUTIONS_SHOWN = 12
_MOST_REST_POINTS_SHOWN = 32
_MOST_VALUES_SHOWN = 60
_MOST_PLAYERS_SOLVED_QUICKLY = {"finite": 100_000, "continuous": 60}


def solve_setting(setting: Setting, basins: bool = False) -> "Solved":
    """Solve under the setting's concept."""
    return Solved(setting, solve_economy(setting.economy, setting.concept, setting.leader, basins))


def solve_if_quick(setting: Setting) -> Result | None:
    """The solver's answer to draw a run against; None for a market that is too large, or that the solver refuses."""
    layout = setting.economy.layout
    if layout.player_count > _MOST_PLAYERS_SOLVED_QUICKLY["finite" if layout.is_finite else "continuous"]:
        return None
    try:
        return solve_setting(setting).result
    except InputError:
        return None


@dataclass(repr=False)
class Solved(Answer):
    """The solutions of one setting."""

    setting: Setting
    result: Result

    @property
    def solutions(self) -> list[Solution]:
        """Possibly none; `notes` then says why."""
        return self.result.solutions

    @property
    def complete(self) -> bool:
        """Whether the method proves that no solution is missing."""
        return self.result.complete

    @property
    def notes(self) -> list[str]:
        """What a reader must know about these solutions."""
        return self.result.notes

    @property
    def ok(self) -> bool:
        # Sharing rules are answers even where some coalition could block them.
        return self.setting.concept == "coalition" or all(s.certificate.verified for s in self.solutions)

    @property
    def at_fixed_rates(self) -> Setting:
        """The setting with each permit as a tax at the price found, so that its payoffs are those that players face."""
        if "permits" not in self.result.details:
            return self.setting
        return replace(self.setting, policy=permits_as_taxes(self.setting.policy, self.result))

    def __repr__(self) -> str:
        return f"<Solved {self.setting.market.name}, {self.setting.concept}: {[s.label for s in self.solutions]}>"

    def to_dict(self) -> dict[str, Any]:
        return plain(setting_record(self.setting)) | self.result.to_dict()

    def to_frame(self) -> "DataFrame":
        """One row for each solution."""
        import pandas

        rows = [
            {"label": s.label, "verified": s.certificate.verified, "max_regret": s.certificate.max_regret}
            | ({} if s.basin is None else {"basin": s.basin})
            | flat_values(s.actions, s.payoffs, s.metrics)
            for s in self.solutions
        ]
        return pandas.DataFrame(rows) if rows else pandas.DataFrame(columns=["label", "verified", "max_regret"])

    def sections(self) -> list[Section]:
        count, details = len(self.solutions), self.result.details
        found = {0: "No solution.", 1: "One solution."}.get(count, f"{count} solutions.")
        coverage = (
            "The method proves that none is missing." if self.complete else "The search does not rule out others."
        )
        sentences = [*situation(self.setting), f"{found} {coverage}", *self.notes]
        if len(details.get("order", ())) > 1:
            sentences.insert(
                -len(self.notes) - 1, f"Order of moves: {'; then '.join(map(' and '.join, details['order']))}."
            )
        if count > _MOST_SOLUTIONS_SHOWN:
            sentences.append(f"The first {_MOST_SOLUTIONS_SHOWN} are shown; --json and --out give all.")
        sections = [Section(f"{self.setting.market.name}: {self.setting.concept}", sentences)]
        sections += [_solution_section(solution) for solution in self.solutions[:_MOST_SOLUTIONS_SHOWN]]
        if "chances" in details:
            sections.append(Section("Chances under noise", rows=[chance_row(chance) for chance in details["chances"]]))
        if 0 < len(details.get("rest_points", ())) <= _MOST_REST_POINTS_SHOWN:
            sections.append(Section("Rest points", rows=[_rest_point_row(point) for point in details["rest_points"]]))
        return sections

    def drawings(self) -> Drawings:
        from ..output.plots.solved import solved_drawings

        return solved_drawings(self.at_fixed_rates, self.result)


def _solution_section(solution: Solution) -> Section:
    certificate = solution.certificate
    verdict = "Verified" if certificate.verified else "NOT verified"
    if certificate.verified and certificate.basis == "proved":
        verdict = "Verified and proved"
    who = f" ({certificate.player})" if certificate.player and not certificate.verified else ""
    error = f" ± {certificate.standard_error:.2g}" if certificate.standard_error else ""
    if "in_core" in solution.details:
        verdict = {True: "In the core", False: "Blocked", None: "Not shown to be in the core"}[
            solution.details["in_core"]
        ]
    measure = "gain found" if solution.payoffs else "rate of change"
    sentences = [
        f"{verdict}: the largest {measure} is {certificate.max_regret:.3g}{error}{who}, by {certificate.method}."
    ]
    if certificate.reason:
        sentences.append(certificate.reason)
    if solution.basin is not None:
        sentences.append(f"Basin: {percent(solution.basin)} of all starts.")
    prices, shadow_prices = solution.details.get("prices", {}), solution.details.get("shadow_prices", {})
    said_apart = {*prices, *(SHADOW_PRICE + name for name in shadow_prices)}
    if metrics := {name: value for name, value in solution.metrics.items() if name not in said_apart}:
        sentences.append(f"{_first_assignments(metrics)}.")
    if prices:
        sentences.append(f"Prices: {_first_assignments(prices)}.")
    if binding := {name: shadow_prices[name] for name in solution.details.get("binding", ()) if name in shadow_prices}:
        worth = {name: "not known" if value is None or math.isnan(value) else value for name, value in binding.items()}
        sentences.append(
            f"Constraints that bind, with what one more unit of each is worth: {_first_assignments(worth)}."
        )
    elif shadow_prices:
        sentences.append("No constraint binds.")
    return Section(solution.label, sentences, player_rows(solution.actions, solution.payoffs))


def _first_assignments(values: dict[str, Any]) -> str:
    hidden = len(values) - _MOST_VALUES_SHOWN
    shown = assignments(dict(islice(values.items(), _MOST_VALUES_SHOWN)))
    return f"{shown}, and {hidden:,} more in --json or --out" if hidden > 0 else shown


def _rest_point_row(point: dict[str, Any]) -> dict[str, Any]:
    def shares(population: str, mix: dict[str, float]) -> str:
        values = list(mix.values())
        return "any" if population in point["free"] else "/".join(f"{v:.4g}" for v in values[: max(1, len(values) - 1)])

    def complex_numbers(values: list[list[float]]) -> str:
        return ", ".join(
            number(round(real, 9)) + (f"{imaginary:+.5g}i" if abs(imaginary) > 1e-9 else "")
            for real, imaginary in values
        )

    return {
        "strategies": point["label"],
        "shares": ", ".join(shares(*entry) for entry in point["shares"].items()),
        "eigenvalues": complex_numbers(point["eigenvalues"]),
        "with the delay": complex_numbers(point.get("roots_with_delay", [])),
        "verdict": point["verdict"],
        "Nash": point["nash"],
    } | ({"basin": percent(point["basin"])} if "basin" in point else {})
