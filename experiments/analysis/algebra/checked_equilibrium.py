"""The analysis of an equilibrium: formulas as far as the algebra reaches, and the solver's numbers for the rest."""

import time
from collections.abc import Sequence
from typing import Any

from ....environments.setting import Setting
from ...output.wording import listing
from ..solved import solve_setting
from . import worker
from .changes import Lever, levers_of, numerical_statics, shaping_parameters, values_of, with_listed_values
from .confirmation import AGREEMENT, gaps_from_solver, values_at_trials
from .derivation import merged
from .power_structures import CONCEPTS, Structure, power_structures
from .schedule import MOST_UNKNOWNS, first_solution, obstacle, work_through

_LEAST_SECONDS_FOR_THE_SOLVER = 60
_PUBLISHED = (
    "first_order",
    "reactions",
    "formulas",
    "assumes_positive",
    "undetermined",
    "conditions",
    "requirements",
    "held",
    "reason",
)

Algebra = dict[str, Any]


def checked_equilibrium(given: Setting, seconds: float) -> tuple[dict[str, Any], float | None, list[str]]:
    """The derivation, its formulas' largest relative gap from the solver, and what a reader must know."""
    setting = with_listed_values(given)
    result, levers = solve_setting(setting).result, levers_of(setting)
    is_compared = setting.concept in CONCEPTS and setting.economy.layout.width <= MOST_UNKNOWNS
    structures = power_structures(setting) if is_compared else [Structure(setting.concept, setting)]
    algebra, *others = _algebra(structures, first_solution(result), levers, seconds)
    gap, notes = _confirm(setting, algebra)
    derivation: dict[str, Any] = {"kind": "continuous", "order": structures[0].order}
    derivation |= {key: algebra[key] for key in _PUBLISHED if key in algebra}
    derivation.setdefault("requirements", algebra.get("local_concavity", []))
    if "formulas" in algebra:
        derivation["values"] = values_at_trials(algebra)
        notes += _scope_of_formulas(algebra, levers)
    derivation["solution"] = values_of(algebra["solved"]) if "solved" in algebra else {}
    derivation["statics"], remarks = _statics(setting, algebra, levers, max(seconds, _LEAST_SECONDS_FOR_THE_SOLVER))
    derivation["structures"] = list(map(_structure_record, structures, [algebra, *others])) if others else []
    if setting.concept in CONCEPTS and not is_compared:
        remarks.append(f"Power structures are compared for up to {MOST_UNKNOWNS} decisions. Use solve with --leader.")
    if algebra.get("count", 0) > 1:
        notes.append(f"This is the first of {algebra['count']} solutions.")
    return derivation, gap, list(dict.fromkeys([*notes, *remarks, *(result.notes if "solved" in algebra else ())]))


def _algebra(structures: Sequence[Structure], first: Algebra, levers: Sequence[Lever], seconds: float) -> list[Algebra]:
    settings = [own.setting for own in structures]
    reason = first.get("reason") or obstacle(settings[0])
    arguments = settings, None if reason else first["solved"], levers, time.time() + seconds
    parts = [(0, first | {"reason": reason, "ended": True} if reason else first)]
    if settings[0].file is None and not settings[0].market.__module__.startswith("chaingames."):
        parts += work_through(*arguments)  # another process might not find the user's own class
    elif len(settings) > 1 or not reason:
        parts += worker.parts_within(seconds, "schedule", "work_through", *arguments)
    found = [merged(part for own, part in parts if own == place) for place in range(len(settings))]
    for algebra in (algebra for algebra in found if "ended" not in algebra):
        late = f"The solver did not finish in its share of the time limit of {seconds:g} seconds."
        algebra.setdefault("reason", worker.out_of_time(seconds) if "solved" in algebra else late)
    return found


def _confirm(setting: Setting, algebra: Algebra) -> tuple[float | None, list[str]]:
    """Where there is no closed form, the steps towards it stay only if the solver confirms them."""
    if not (algebra.get("claims") or "formulas" in algebra):
        return None, []
    gaps = gaps_from_solver(setting, values_of(algebra["solved"]), algebra)
    gap = max(gaps.values(), default=0.0)
    differing = [name or "the first-order conditions" for name, own in gaps.items() if own > AGREEMENT]
    if "formulas" in algebra:
        if differing:
            algebra.pop("statics", None)
            return gap, [f"At these or nearby parameters the solver differs on {listing(differing)}."]
        return gap, []
    if differing:
        for key in ("first_order", "reactions", "local_concavity"):
            algebra.pop(key, None)
        return None, []
    return None, [f"The steps that did finish agree with the numerical solver: the largest relative gap is {gap:.1g}."]


def _scope_of_formulas(algebra: Algebra, levers: Sequence[Lever]) -> list[str]:
    notes = ["The formulas hold while the same bounds bind and the same peak is the highest."]
    if "reason" in algebra:
        notes.append(f"{algebra['reason']} What it did not reach is given in numbers.")
    if negative := [lever.name for lever in levers if lever.value < 0]:
        notes.append(f"The signs take {listing(negative)} to stay below 0, and all other parameters above.")
    if algebra["held"]:
        notes.append(f"Held at the solution: {listing(algebra['held'])}. The conditions do not say when these change.")
    if algebra["fixed"]:
        notes.append(
            f"A min, max or if switches at the present {listing(algebra['fixed'])}; the formulas hold only there."
        )
    if algebra["on_edge"]:
        notes.append("These parameters lie on the edge of a condition, so the derivatives hold on one side only.")
    if "undetermined" in algebra:
        notes.append(f"The solution is one of a continuum, along which these vary: {listing(algebra['undetermined'])}.")
    return notes


def _statics(
    setting: Setting, algebra: Algebra, levers: Sequence[Lever], seconds: float
) -> tuple[list[dict[str, Any]], list[str]]:
    if "solved" not in algebra:
        return [], []
    values, market = values_of(algebra["solved"]), setting.economy.market
    rows, notes = [row | {"method": "formula"} for row in algebra.get("statics", ())], list[str]()
    done = {row["quantity"] for row in rows} | set(algebra.get("undetermined", ()))
    is_idle = {name: "." not in name and value == 0 for name, value in values.items()}
    if any(name not in done and not (rows and is_idle[name]) for name in values):
        found, notes = numerical_statics(setting, values, levers, seconds)
        moving = {row["quantity"] for row in found if row["sign"] != "0"}
        wanted = {name for name in values if name not in done and (name in moving or not is_idle[name])}
        rows += [row | {"method": "numerical"} for row in found if row["quantity"] in wanted]
        if not algebra["solved"].details.get("isolated", True):
            notes.append("The solution is one of a continuum, and numerical derivatives follow the solver's pick.")
    levels, places = {lever.name: lever.value for lever in levers}, {name: place for place, name in enumerate(values)}
    for row in rows:
        slope, value = row["derivative"], values[row["quantity"]]
        is_defined = slope is not None and abs(value) > 1e-9 * abs(slope * levels[row["parameter"]]) and value != 0
        row["elasticity"] = slope * levels[row["parameter"]] / value if is_defined else None
    lists = {name for name, value in market.parameters.as_dict().items() if isinstance(value, tuple)}
    if together := [lever.name for lever in levers if lever.parameter in lists and lever.position is None]:
        notes.append(f"All values of {listing(together)} move together, by the same amount.")
    if shaping := shaping_parameters(market):
        notes.append(f"These shape the game, and stay at their present values: {listing(shaping)}.")
    return sorted(rows, key=lambda row: places[row["quantity"]]), notes


def _structure_record(structure: Structure, algebra: Algebra) -> dict[str, Any]:
    solution, undetermined = algebra.get("solved"), algebra.get("undetermined", [])
    return {
        "name": structure.name,
        "concept": structure.setting.concept,
        "leader": structure.setting.leader,
        "order": structure.order if solution else [],
        "solutions": algebra.get("count", 0),
        "label": solution and solution.label,
        "isolated": solution and solution.details.get("isolated", True),
        "values": {k: None if k in undetermined else v for k, v in values_of(solution).items()} if solution else {},
        "formulas": algebra.get("formulas", {}),
        "undetermined": undetermined,
        "reason": algebra.get("reason"),
    }
