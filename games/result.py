"""The one result type that every solver returns."""

import math
import os
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Certificate:
    """The largest gain that a search for deviations found, and whether that is negligible.

    Attributes:
        verified: No gain above the tolerance was found.
        max_regret: The largest gain, in payoff units. For cooperative concepts it is the gain in the
            shared objective, or that of the best blocking coalition.
        tolerance: The gain that counts as rounding for the party with the largest regret.
        method: How deviations were searched.
        player: Who has the largest regret.
        standard_error: The sampling error of `max_regret`, where payoffs are estimated from draws.
        basis: For continuous decisions, "searched", or "proved" where concavity makes the optimality conditions suffice.
        reason: Why it is not verified, where that is something other than the gain.
    """

    verified: bool
    max_regret: float
    tolerance: float
    method: str
    player: str | None = None
    standard_error: float | None = None
    basis: str | None = None
    reason: str | None = None

    @property
    def severity(self) -> tuple[bool, float]:
        """A sort key: verified certificates come before the others, and smaller regrets before larger ones."""
        return not self.verified, self.max_regret


def worst_certificate(certificates: Iterable[Certificate]) -> Certificate:
    """The one that stands for several checks of the same solution."""
    return max(certificates, key=lambda certificate: certificate.severity)


@dataclass
class Solution:
    """One outcome of a game.

    Attributes:
        label: A short name, unique within its result.
        actions: For each player, its decisions or the probability of each of its strategies.
        payoffs: Each player's expected payoff.
        certificate: The check of this solution.
        metrics: Quantities of the whole market, such as welfare.
        basin: The share of starting points that end here, where basins were asked for.
        details: What only some concepts have, such as eigenvalues.
    """

    label: str
    actions: dict[str, dict[str, float]]
    payoffs: dict[str, float]
    certificate: Certificate
    metrics: dict[str, float] = field(default_factory=dict)
    basin: float | None = None
    details: dict[str, Any] = field(default_factory=dict)

    def to_dict(self) -> dict[str, Any]:
        """The solution as strict JSON data."""
        basin = {} if self.basin is None else {"basin": self.basin}
        core = {"label": self.label, "actions": self.actions, "payoffs": self.payoffs, "metrics": self.metrics}
        return plain({**core, "certificate": asdict(self.certificate), **basin, **self.details})


@dataclass
class Result:
    """Every solution that was found under one concept.

    Attributes:
        concept: The solution concept.
        solutions: Possibly none; `notes` then says why.
        complete: True only where the method proves that no solution is missing.
        notes: What a reader must know: several solutions, none, cycles, a search that was cut short.
        details: What only some concepts have, such as the list of rest points.
    """

    concept: str
    solutions: list[Solution]
    complete: bool = False
    notes: list[str] = field(default_factory=list)
    details: dict[str, Any] = field(default_factory=dict)

    def to_dict(self) -> dict[str, Any]:
        """The result as strict JSON data."""
        solutions = [solution.to_dict() for solution in self.solutions]
        core = {"concept": self.concept, "complete": self.complete, "solutions": solutions, "notes": self.notes}
        return {**plain(core), **plain(self.details)}

    @classmethod
    def from_fields(cls, fields: Mapping[str, Any]) -> "Result":
        """The inverse of `dataclasses.asdict`."""
        solutions = [
            Solution(**own | {"certificate": Certificate(**own["certificate"])}) for own in fields["solutions"]
        ]
        return cls(**{**fields, "solutions": solutions})


def plain(value: Any) -> Any:
    """Turn nested NumPy values into built-in ones, with None for what JSON cannot hold."""
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, float):
        return value + 0.0 if math.isfinite(value) else None  # adding zero removes the sign of -0.0
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def number_repeated_labels(solutions: list[Solution]) -> None:
    """Make labels unique by numbering those that occur more than once."""
    groups: dict[str, list[Solution]] = {}
    for solution in solutions:
        groups.setdefault(solution.label, []).append(solution)
    for label, group in groups.items():
        if len(group) > 1:
            for number, solution in enumerate(group, start=1):
                solution.label = f"{label} #{number}"
