"""The algebra of the dynamics of shares, checked against the numerical solver, and its tables."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ....environments.economy import Economy
from ....environments.language.spec import GameSpec
from ....environments.solving.share_dynamics import share_dynamics
from ....environments.solving.shares import caveats
from ....games.arrays import Floats
from ....games.errors import InputError
from ....games.shares.dynamics import ShareDynamics
from ....games.shares.rest_points import find_rest_points
from ....games.shares.stability import classify
from ...output.wording import number
from .worker import within

MOST_PROFILES = 256
_TRIALS = 3
_SAME_POINT = 1e-6


def checked_dynamics(
    economy: Economy, spec: GameSpec, values: Mapping[str, float], seconds: float
) -> tuple[dict[str, Any], float | None, list[str]]:
    """The derivation, its largest relative gap from the solver, and what a reader must know."""
    counts = [len(player.strategies) for player in spec.players] or [2] * len(economy.market.roles)
    if (profiles := math.prod(counts)) > MOST_PROFILES:
        raise InputError(
            f"derive takes up to {MOST_PROFILES} profiles; this game has {profiles:,}. Use solve --concept ess."
        )
    if profiles == 1:
        raise InputError("There are no dynamics to derive: nobody has a choice.")
    dynamics = share_dynamics(economy, delay=0)
    if spec.players and sum(population.seats for population in dynamics.populations) != len(spec.players):
        raise InputError("derive needs one player in each role. Leave `players` unset.")
    own, trials = _with_symbols(dynamics), dynamics.random_states(_TRIALS)
    one_population = len(dynamics.populations) < len(spec.players)
    arguments = (spec, values, one_population, trials[:, own].tolist(), seconds / 4)
    derivation = within(seconds, "dynamics", "derive_dynamics", *arguments)
    if "reason" in derivation:
        return derivation, None, []
    gaps = [np.abs(dynamics.velocity(trials)[:, own] - derivation.pop("trial_rates")).max() / dynamics.speeds.max()]
    gaps += [_check_corner(dynamics, corner) for corner in derivation["corners"]]
    gaps += [_check_mixed_point(dynamics, point) for point in derivation["mixed_points"]]
    derivation["numerical_points"] = _points_without_formula(dynamics, derivation["mixed_points"])
    return derivation, float(np.max(gaps)), _notes(economy, dynamics, derivation)


def _with_symbols(dynamics: ShareDynamics) -> list[int]:
    return [strategy for part in dynamics.slices for strategy in range(part.start, part.stop - 1)]


def _state(dynamics: ShareDynamics, values: list[float]) -> Floats:
    state = np.zeros(len(dynamics.owners))
    state[_with_symbols(dynamics)] = values
    state[dynamics.offsets[1:] - 1] = 1 - np.add.reduceat(state, dynamics.offsets[:-1])
    return np.where(np.abs(state) < 1e-12, 0, state)


def _check_corner(dynamics: ShareDynamics, corner: dict[str, Any]) -> float:
    point = classify(dynamics, _state(dynamics, corner["point"]))
    corner["verdict"] = point.verdict
    if not np.isfinite(corner["values"]).all():
        corner["values"] = point.eigenvalues.real.tolist()
    order = np.asarray if dynamics.is_replicator else np.sort
    return float(np.abs(order(point.eigenvalues.real) - order(corner["values"])).max() / dynamics.speeds.max())


def _check_mixed_point(dynamics: ShareDynamics, record: dict[str, Any]) -> float:
    """A formula that gives shares must give a rest point, and its conditions the solver's verdict."""
    state = _state(dynamics, record["values"])
    if not (state >= 0).all():
        record["verdict"] = "outside"
        return 0.0
    point = classify(dynamics, state)
    record |= {
        key: value for key, value in point.to_dict().items() if key in ("verdict", "eigenvalues", "critical_delay")
    }
    gap = float(np.abs(dynamics.velocity(state[None])).max() / dynamics.speeds.max())
    if record["conditions"] is None or point.verdict == "undecided":
        return gap
    holds = all(condition["value"] < 0 for condition in record["conditions"])
    return gap if holds == (point.verdict == "stable") else 1.0


def _points_without_formula(dynamics: ShareDynamics, derived: list[dict[str, Any]]) -> list[dict[str, Any]]:
    own = _with_symbols(dynamics)
    return [
        {"face": point.label, "values": point.state[own].tolist()} | point.to_dict()
        for point in find_rest_points(dynamics).points
        if point.place != "corner"
        and not any(np.abs(point.state[own] - record["values"]).max() < _SAME_POINT for record in derived)
    ]


def _notes(economy: Economy, dynamics: ShareDynamics, derivation: Mapping[str, Any]) -> list[str]:
    notes = caveats(dynamics)
    if economy.market.evolution is None:
        notes.append("The conditions at the corners are those of a strict equilibrium.")
    elif economy.market.evolution.unmet:
        notes.append(f"The equations and verdicts leave out {economy.market.evolution.unmet}.")
    if faces := derivation["unsolved_faces"]:
        named = ", ".join(f"({face})" for face in faces[:6]) + (" and more" if len(faces) > 6 else "")
        notes.append(f"The algebra gave no short formula in time for rest points on {named}.")
    if dynamics.is_replicator and not derivation["every_face"]:
        notes.append("There are too many faces for the algebra, which tried only the interior.")
    return notes


def forget_values(derivation: dict[str, Any]) -> None:
    """Remove all that rests on the parameters' values, where those were only stand-ins."""
    if "corners" not in derivation:
        return
    derivation["numerical_points"] = []
    for point in [*derivation["corners"], *derivation["mixed_points"]]:
        point["verdict"] = point["values"] = None
    for point in derivation["mixed_points"]:
        point["eigenvalues"] = point["critical_delay"] = None
        for condition in point["conditions"] or ():
            condition["value"] = None


def mixed_point_lines(derivation: Mapping[str, Any], with_delay: bool) -> list[str]:
    """The rest points that are no corners: those with a formula, then those that only the solver finds."""
    shares, lines = [variable["symbol"]["text"] for variable in derivation["variables"]], []
    for point in [*derivation["mixed_points"], *derivation["numerical_points"]]:
        kind = "" if "point" in point else ", a continuum" if point["free"] else ", without a formula"
        lines.append(f"({point['face']}){kind}:")
        lines += [
            f"  {share} = {value['text']}" for share, value in zip(shares, point.get("short_point", ()), strict=False)
        ]
        if (conditions := point.get("conditions")) is not None:
            needed = " and ".join(condition["text"] for condition in conditions)
            is_never = any(condition["never"] for condition in conditions)
            lines.append("  never stable" if is_never else f"  stable if {needed}" if needed else "  always stable")
        if point["verdict"] is not None:
            lines.append(f"  at these parameters: {_present_state(point, with_delay)}")
    return lines


def _present_state(point: Mapping[str, Any], with_delay: bool) -> str:
    """Where a mixed rest point lies at the present parameters, and its verdict."""
    if point["verdict"] == "outside":
        return "not a state, as its shares are not all between 0 and 1"
    place = ", ".join(number(round(value, 12)) for value in point["values"])
    eigenvalues = ", ".join(
        number(real) + (f"{imaginary:+.5g}i" if imaginary else "") for real, imaginary in point["eigenvalues"]
    )
    limit = point.get("critical_delay") if with_delay else None
    delay = f" while the delay is below {limit:.6g}" if limit else ""
    return f"({place}), with eigenvalues {eigenvalues}: {point['verdict']}{delay}"
