"""The `derive` command."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack

from ...environments.setting import Options, Setting, Target
from ...games.errors import InputError
from ...games.result import plain
from ..analysis.algebra.checked_dynamics import checked_dynamics, forget_values, mixed_point_lines
from ..analysis.algebra.equilibrium_sections import as_text, equilibrium_sections
from ..analysis.solved import solve_setting
from ..output.answer import Answer, Drawings, Section
from ..output.folder import write_bytes
from ..output.records import setting_record
from ..output.wording import number, situation

if TYPE_CHECKING:
    from pandas import DataFrame

_AGREEMENT = 1e-6
_SIGN_WORDS = {"+": "rises", "-": "falls", "0": "stays", "kink": "kink"}
"""A spreadsheet would take a bare sign for a formula."""


def derive(target: Target | Setting, *, time_limit: float = 60, **options: Unpack[Options]) -> "Derived":
    """Do a game's algebra, and check it against the numerical solver.

    A finite game, or typed shares, give the equations, Jacobian, rest points and stability conditions. A continuous
    game gives reaction functions, the equilibrium with its conditions, comparative statics and power structures.
    What the algebra does not reach within `time_limit` seconds is given in numbers.
    """
    given = Setting.of(target, **options)
    setting = given.with_stand_ins()
    if not 0 < time_limit <= 86_400:
        raise InputError(f"The time limit must be between 0 and 86,400 seconds; got {time_limit}.")
    form = setting.economy.market.symbolic_form()
    if form is None:
        from ..analysis.algebra.checked_equilibrium import checked_equilibrium

        return Derived(setting, *checked_equilibrium(setting, time_limit))
    if setting.network is not None:
        raise InputError("derive needs a payoff table with one player in each role and no network.")
    if setting.policy:
        raise InputError("derive takes no instruments. Make the tax or subsidy a parameter in the payoffs.")
    derived = Derived(setting, *checked_dynamics(setting.economy, *form, time_limit))
    if given.unset:
        derived.unset = given.unset
        derived.remarks.append(f"No values are given for {', '.join(given.unset)}, so the check used arbitrary ones.")
        forget_values(derived.derivation)
    return derived


@dataclass(repr=False)
class Derived(Answer):
    """Formulas as text and LaTeX. `gap` is their largest relative difference from the solver; None if there are none."""

    setting: Setting
    derivation: dict[str, Any]
    gap: float | None
    remarks: list[str]
    unset: Sequence[str] = ()

    @property
    def ok(self) -> bool:
        if self.gap is None:
            return "statics" in self.derivation or not self.setting.economy.layout.is_finite
        return self.gap <= _AGREEMENT

    @property
    def notes(self) -> list[str]:
        """How the check went, or why there are no formulas."""
        if self.gap is None:
            return [f"No closed form. {self.derivation['reason']}", *self.remarks]
        verdict = "Checked against" if self.ok else "NOT confirmed by"
        return [f"{verdict} the numerical solver: the largest relative gap is {self.gap:.1g}.", *self.remarks]

    def latex(self) -> str:
        """A complete LaTeX document."""
        from ..analysis.algebra.latex import latex_document

        return latex_document(self.setting.market.title or self.setting.market.name, self.derivation, self.notes)

    def to_dict(self) -> dict[str, Any]:
        checked = {"verified": self.gap is not None and self.ok, "gap": self.gap, "notes": self.notes}
        record = setting_record(self.setting)
        record["parameters"] |= dict.fromkeys(self.unset)
        return plain(record | self.derivation | checked | {"latex": self.latex()})

    def to_frame(self) -> "DataFrame":
        """The eigenvalues and conditions at each corner, or the formulas, or else the numerical derivatives."""
        import pandas

        rows = [
            a | b for a, b in zip(self._eigenvalue_rows(), self._condition_rows(), strict=True)
        ] + self._formula_rows()
        return pandas.DataFrame(rows or self._statics_rows())

    def tables(self) -> dict[str, "DataFrame"]:
        import pandas

        structures = [
            {
                "structure": own["name"],
                "quantity": name,
                "value": value,
                "formula": own["formulas"].get(name, {}).get("text"),
            }
            for own in self.derivation.get("structures", ())
            for name, value in own["values"].items()
        ]
        further = {"statics": self._statics_rows(), "structures": structures}
        return super().tables() | {name: pandas.DataFrame(rows) for name, rows in further.items() if rows}

    def sections(self) -> list[Section]:
        found = self.derivation
        if "corners" not in found:
            heading = Section(
                f"{self.setting.market.name}: {self.setting.concept}", [*situation(self.setting), *self.notes]
            )
            return [heading, *(map(as_text, equilibrium_sections(found)) if "statics" in found else ())]
        shares = [variable["symbol"]["text"] for variable in found["variables"]]
        meanings = [
            f"{s} = share of {v['population']} that plays {v['strategy']}"
            for s, v in zip(shares, found["variables"], strict=True)
            if found["kind"] == "finite"
        ]
        equations = [
            f"d{share}/dt = {equation['text']}" for share, equation in zip(shares, found["equations"], strict=True)
        ]
        entries = [
            f"J[{i},{j}] = {e['text']}" for i, row in enumerate(found["jacobian"], 1) for j, e in enumerate(row, 1)
        ]
        evolution = self.setting.economy.market.evolution
        mixed = mixed_point_lines(found, with_delay=bool(evolution and evolution.states_delay))
        sections = [
            Section("Replicator equations", [*meanings, "", *equations])
            if meanings
            else Section("Equations", equations),
            Section("Jacobian", entries),
            Section("Eigenvalues at the corners", rows=self._eigenvalue_rows()),
            Section("When each corner is an ESS", rows=self._condition_rows()),
            Section("Other rest points", mixed),
            Section("Notes", self.notes),
        ]
        return [section for section in sections if section.sentences or section.rows]

    def drawings(self) -> Drawings:
        return {} if self.unset else solve_setting(self.setting).drawings()

    def write_files(self, path: Path) -> dict[str, bytes]:
        write_bytes(path / "derivation.tex", self.latex().encode())
        return super().write_files(path)

    def _eigenvalue_rows(self) -> list[dict[str, Any]]:
        return [
            {"corner": _point(corner)}
            | {f"eigenvalue {n}": e["text"] for n, e in enumerate(corner["eigenvalues"], start=1)}
            for corner in self.derivation.get("corners", ())
        ]

    def _condition_rows(self) -> list[dict[str, Any]]:
        return [
            {
                "corner": _point(corner),
                "strategies": ", ".join(corner["strategies"]),
                "ESS if": "never"
                if corner["conditions"] is None
                else " and ".join(c["text"] for c in corner["conditions"]) or "always",
                "at these parameters": None
                if self.unset
                else f"{corner['verdict']} ({', '.join(number(round(v, 12)) for v in corner['values'])})",
            }
            for corner in self.derivation.get("corners", ())
        ]

    def _statics_rows(self) -> list[dict[str, Any]]:
        return [
            {key: row[key] for key in ("quantity", "parameter", "sign", "holds", "derivative", "elasticity", "method")}
            | {"sign": _SIGN_WORDS[row["sign"]]}
            | {"given": " ".join(row.get("given", ())), "formula": row.get("formula", {}).get("text")}
            for row in self.derivation.get("statics", ())
        ]

    def _formula_rows(self) -> list[dict[str, Any]]:
        return [
            {"quantity": name, "formula": formula["text"], "value": self.derivation["values"][0][name]}
            for name, formula in self.derivation.get("formulas", {}).items()
        ]


def _point(corner: dict[str, Any]) -> str:
    return f"({','.join(map(str, corner['point']))})"
