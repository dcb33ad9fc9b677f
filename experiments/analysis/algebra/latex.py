"""A derivation as a LaTeX document."""

from typing import Any

from .equilibrium_sections import equilibrium_sections
from .expressions import latex_text
from .latex_tables import character_declarations, section_in_latex

_PREAMBLE = r"""\documentclass{article}
\usepackage[landscape,margin=15mm]{geometry}
\usepackage{amsmath,longtable,array}
\setlength{\parindent}{0pt}"""


def latex_document(title: str, derivation: dict[str, Any], notes: list[str]) -> str:
    """A document that needs only the packages of a basic TeX installation."""
    parts, remarks = [rf"\section*{{{latex_text(title)}}}"], [latex_text(note) for note in notes]
    if "statics" in derivation:
        parts += [*remarks, *map(section_in_latex, equilibrium_sections(derivation, with_derivatives=True))]
    else:
        parts += [*(_dynamics(derivation) if "corners" in derivation else ()), *remarks]
    body = "\n\n".join(parts)
    return "\n".join([_PREAMBLE, *character_declarations(body), r"\begin{document}", body, r"\end{document}", ""])


def _dynamics(derivation: dict[str, Any]) -> list[str]:
    shares = [variable["symbol"]["latex"] for variable in derivation["variables"]]
    meanings = [
        f"${share}$ is the share of {latex_text(variable['population'])} that plays {latex_text(variable['strategy'])}."
        for share, variable in zip(shares, derivation["variables"], strict=True)
        if derivation["kind"] == "finite"
    ]
    equations = [rf"$\dot{{{share}}} = {e['latex']}$" for share, e in zip(shares, derivation["equations"], strict=True)]
    entries = [
        f"$J_{{{row},{column}}} = {entry['latex']}$"
        for row, line in enumerate(derivation["jacobian"], start=1)
        for column, entry in enumerate(line, start=1)
    ]
    width = len(shares)
    column = rf">{{\raggedright\arraybackslash}}p{{{0.78 / max(width, 1):.2f}\linewidth}}"
    table = [
        rf"\begin{{longtable}}{{l{column * width}}}",
        " & ".join(["Corner", *(rf"$\lambda_{{{number + 1}}}$" for number in range(width))]) + r" \\ \hline",
        *(
            " & ".join([_point(c), *(f"${e['latex']}$" for e in c["eigenvalues"])]) + r" \\"
            for c in derivation["corners"]
        ),
        r"\end{longtable}",
    ]
    conditions = [
        f"{_point(corner)} ({latex_text(', '.join(corner['strategies']))}): "
        + (
            "never"
            if corner["conditions"] is None
            else " and ".join(f"${c['latex']}$" for c in corner["conditions"]) or "always"
        )
        for corner in derivation["corners"]
    ]
    parts = {
        "Replicator equations" if meanings else "Equations": equations,
        "Jacobian": entries,
        "Eigenvalues at the corners": ["\n".join(table)] if conditions else [],
        "When each corner is an ESS": conditions,
        "Other rest points": [_mixed_point(shares, point) for point in derivation["mixed_points"]],
    }
    titled = ([rf"\subsection*{{{title}}}", *lines] for title, lines in parts.items() if lines)
    return [" ".join(meanings), *(line for part in titled for line in part)]


def _mixed_point(shares: list[str], point: dict[str, Any]) -> str:
    place = ", ".join(
        rf"$\displaystyle {s} = {value['latex']}$" for s, value in zip(shares, point["short_point"], strict=True)
    )
    conditions, verdict = point["conditions"], ""
    if conditions is not None:
        needed = " and ".join(rf"$\displaystyle {condition['latex']}$" for condition in conditions)
        is_never = any(condition["never"] for condition in conditions)
        verdict = "It is never stable." if is_never else f"It is stable if {needed}." if needed else "It is stable."
    return rf"({latex_text(point['face'])}): {place}. {verdict}\medskip"


def _point(corner: dict[str, Any]) -> str:
    return f"$({','.join(map(str, corner['point']))})$"
