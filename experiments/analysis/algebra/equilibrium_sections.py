"""The analysis of an equilibrium as titled tables. A cell is text, a number, a formula with both its forms, or a list of those."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any

from ...output.answer import Section
from ...output.wording import listing, number

Record = dict[str, Any]

_WIDEST_HEADING = 100
_NARROWEST_COLUMN = 11
_MOST_QUANTITIES = 40
_LONGEST_IN_A_COLUMN = 160
_LONGEST_FORMULA = 2000
_KINDS = {"concavity": "concave: ", "interior": "interior: ", "bound": "corner: "}


def equilibrium_sections(derivation: Record, with_derivatives: bool = False) -> list[Section]:
    """In the order of a paper: the stages from the last, the equilibrium, its conditions, statics and structures."""
    sections = [
        *_stages(derivation),
        _equilibrium(derivation),
        *_conditions(derivation),
        *_statics(derivation["statics"], with_derivatives),
        *_structures(derivation["structures"]),
    ]
    return [section for section in sections if section.rows]


def as_text(section: Section) -> Section:
    """For a terminal or a report."""

    def text(cell: Any) -> Any:
        if isinstance(cell, list):
            return "".join(map(text, cell))
        return cell["text"] if isinstance(cell, dict) else cell

    return replace(section, rows=[{name: text(cell) for name, cell in row.items()} for row in section.rows])


def _formula(record: Record, longest: int = _LONGEST_FORMULA) -> Record | str:
    return record if len(record["text"]) <= longest else "(long: see --json)"


def _equation(left: Record, right: Record) -> Record | str:
    return _formula({form: f"{left[form]} = {right[form]}" for form in ("text", "latex")})


def _stages(derivation: Record) -> Iterator[Section]:
    order = derivation["order"]
    for stage in range(max(len(order), 1), 0, -1):
        rows = [
            {"step": f"{own['player']}, first-order: {own['for']}", "equation": _equation(own, {"text": 0, "latex": 0})}
            for own in derivation.get("first_order", ())
            if own["stage"] == stage
        ]
        for own in (own for own in derivation.get("reactions", ()) if own["stage"] == stage):
            kind = "best reply to the others" if own["of"] == "player" else "reaction to earlier stages"
            rows.append({"step": f"{own['quantity']}, {kind}", "equation": _equation(own["symbol"], own)})
        yield Section(f"Stage {stage} ({'; '.join(order[stage - 1])})" if order else "The joint optimum", rows=rows)


def _equilibrium(derivation: Record) -> Section:
    formulas, solution = derivation.get("formulas", {}), derivation["solution"]
    moving = {row["quantity"] for row in derivation["statics"]}
    names = [name for name in solution if name in formulas or name in moving or solution[name]]
    rows = [
        {
            "quantity": name,
            "formula": _formula(formulas[name]) if name in formulas else None,
            "value": derivation["values"][0][name] if name in formulas else solution[name],
        }
        for name in names
        if name not in derivation.get("undetermined", ())
    ]
    shown = _few([row["quantity"] for row in rows])
    return Section("Equilibrium", _left_out(len(rows)), [row for row in rows if row["quantity"] in shown])


def _few(names: list[str]) -> list[str]:
    """Of many quantities: the first decisions and payoffs, and the metrics."""
    payoffs, metrics = [n for n in names if n.endswith(".payoff")], [n for n in names if "." not in n]
    if len(names) <= _MOST_QUANTITIES:
        return names
    kept = {*names[: _MOST_QUANTITIES // 4], *payoffs[: _MOST_QUANTITIES // 4], *metrics[-_MOST_QUANTITIES // 2 :]}
    return [name for name in names if name in kept]


def _left_out(count: int) -> list[str]:
    if count <= _MOST_QUANTITIES:
        return []
    return [f"Only some of the {count:,} quantities are shown; --json and --out give all."]


def _conditions(derivation: Record) -> Iterator[Section]:
    def verdict(own: Record) -> str:
        if own["kind"] == "concavity" and not own["value"] > 0:
            return "only weakly: flat in some direction" if own["value"] == 0 else "NOT here"
        if "given" not in own:
            return "here"
        return f"given {', '.join(own['given'])}" if own["given"] else "always"

    yield Section(
        "Concavity and interior solution",
        ["Second-order conditions are those at the solution. Always means for all positive parameters."],
        [
            {"what": _KINDS.get(own["kind"], "") + own["about"], "needs": _formula(own), "holds": verdict(own)}
            for own in derivation["requirements"]
        ],
    )
    yield Section(
        "Conditions",
        ["Together they ensure all of the above."],
        [{"label": own["label"], "condition": _formula(own)} for own in derivation.get("conditions", ())],
    )


def _statics(rows: Sequence[Record], with_derivatives: bool) -> Iterator[Section]:
    names = list(dict.fromkeys(row["quantity"] for row in rows))
    shown = set(_few(names))
    rows = [row for row in rows if row["quantity"] in shown]
    derived, numerical = ([row for row in rows if row["method"] == method] for method in ("formula", "numerical"))
    provisos = {own["text"]: own for row in derived for own in row.get("while", ())}
    labels = {text: f"H{place}" for place, text in enumerate(provisos, start=1)}

    def sign(row: Record) -> Any:
        grounds = [*row.get("given", ()), *(labels[own["text"]] for own in row.get("while", ()))]
        reach = " here" + ("" if row.get("reversed_at") else "?") if row["holds"] == "here" else ""
        return [dict.fromkeys(("text", "latex"), row["sign"]), reach + (f" ({', '.join(grounds)})" if grounds else "")]

    def slope(row: Record) -> Any:
        return (
            f"{number(row['from_below'])} / {number(row['from_above'])}"
            if row["sign"] == "kink"
            else _rounded(row["derivative"])
        )

    legend = [
        "How each quantity moves as a parameter rises. A bare sign holds for all positive parameters, and one with "
        "(C1) for all that meet that condition.",
    ]
    if any(row["holds"] == "here" for row in derived):
        legend.append(
            "Here means at these parameters, and while the provisos H hold; other parameters that meet all conditions "
            "reverse it. With a question mark, neither a proof nor such parameters were found."
        )
    yield from _grids("Comparative statics: signs", legend, derived, sign)
    yield Section(
        "Provisos for the signs that hold only here",
        rows=[
            {"label": labels[text], "proviso": _formula(own, 3 * _LONGEST_IN_A_COLUMN)}
            for text, own in provisos.items()
        ],
    )
    legend = [
        "From the solver, with each parameter 0.1% lower and higher. They hold only here.",
        *_left_out(len(names)),
    ]
    if any(row["sign"] == "kink" for row in numerical):
        legend.append("Two numbers are the slopes from below and from above, where the solution has a kink or jumps.")
    yield from _grids("Comparative statics: numerical derivatives", legend, numerical, slope)
    legend = ["The change in percent when a parameter rises by one percent, at these parameters."]
    yield from _grids("Elasticities", legend, rows, lambda row: _rounded(row["elasticity"]))
    if with_derivatives:
        yield Section(
            "Derivatives",
            rows=[
                {
                    "of": row["quantity"],
                    "by": row["parameter"],
                    "derivative": _formula(row["formula"], 2 * _LONGEST_IN_A_COLUMN),
                }
                for row in derived
                if row["formula"]["text"] != "0"
            ],
        )


def _rounded(value: float | None) -> float | None:
    return value and float(f"{value:.4g}")


def _grids(title: str, legend: list[str], rows: Sequence[Record], cell: Callable[[Record], Any]) -> Iterator[Section]:
    tables: list[list[str]] = []
    for name in dict.fromkeys(row["parameter"] for row in rows):
        if not tables or sum(max(len(own) + 2, _NARROWEST_COLUMN) for own in (*tables[-1], name)) > _WIDEST_HEADING:
            tables.append([])
        tables[-1].append(name)
    for place, columns in enumerate(tables):
        grid: dict[str, Record] = {}
        for row in (row for row in rows if row["parameter"] in columns):
            grid.setdefault(row["quantity"], {"": row["quantity"]})[row["parameter"]] = cell(row)
        yield Section(f"{title} (continued)" if place else title, [] if place else legend, list(grid.values()))


def _structures(structures: Sequence[Record]) -> Iterator[Section]:
    names = _few(
        list(
            dict.fromkeys(
                name for own in structures for name, value in own["values"].items() if value != 0 or "." in name
            )
        )
    )

    def value(own: Record, name: str) -> Any:
        if name in own["undetermined"]:
            return "varies"
        return number(round(own["values"][name], 10)) if name in own["values"] else None

    def formula(own: Record, name: str) -> Any:
        if name in own["formulas"]:
            return _formula(own["formulas"][name], _LONGEST_IN_A_COLUMN)
        return "varies" if name in own["undetermined"] else None

    rows = [{"": name} | {own["name"]: value(own, name) for own in structures} for name in names]
    yield Section("Power structures: values", [line for own in structures for line in _remarks(own)], rows)
    derived = [own for own in structures if own["formulas"]]
    reasons: dict[str, list[str]] = {}
    for own in structures:
        if own["values"] and own["reason"]:
            reasons.setdefault(own["reason"], []).append(own["name"])
    yield Section(
        "Power structures: formulas",
        [
            "Each column has conditions of its own, which derive gives with that --leader or --concept.",
            *(f"Missing for {listing(those)}: {reason}" for reason, those in reasons.items()),
        ],
        [
            {"": name} | {own["name"]: formula(own, name) for own in derived}
            for name in names
            if any(name in own["formulas"] for own in derived)
        ],
    )


def _remarks(structure: Record) -> Iterator[str]:
    name = structure["name"]
    if not structure["values"]:
        yield f"{name}: {structure['reason']}"
        return
    if "," in structure["label"] or not structure["isolated"]:
        yield f"{name}: {structure['label']}{'' if structure['isolated'] else '; one of a continuum'}."
    if structure["solutions"] > 1:
        yield f"{name}: the first of {structure['solutions']} solutions."
