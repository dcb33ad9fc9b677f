"""The `derive` command."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np

from ...environments.language.spec import GameSpec
from ...environments.setting import Options, Setting, Target
from ...games.errors import InputError
from ...games.result import plain
from ..analysis.algebra.checked_dynamics import checked_dynamics, forget_values, mixed_point_lines
from ..analysis.algebra.worker import within
from ..analysis.solved import solve_setting
from ..output.answer import Answer, Drawings, Section
from ..output.folder import write_bytes
from ..output.records import flat_values, setting_record
from ..output.wording import number
from ..study.levers import with_levers

if TYPE_CHECKING:
    from pandas import DataFrame

_AGREEMENT = 1e-6
_FURTHER_TRIALS = 2


def derive(target: Target | Setting, *, time_limit: float = 60, **options: Unpack[Options]) -> "Derived":
    """Do a game's algebra, and check it against the numerical solver.

    A finite game, or typed shares, give the equations, Jacobian, rest points and stability conditions. A continuous
    game gives its equilibrium in closed form, if that can be found within `time_limit` seconds.
    """
    given = Setting.of(target, **options)
    setting = given.with_stand_ins()
    if not 0 < time_limit <= 86_400:
        raise InputError(f"The time limit must be between 0 and 86,400 seconds; got {time_limit}.")
    form = setting.economy.market.symbolic_form()
    if form is None or setting.network is not None:
        raise InputError(
            "derive needs a game in formulas, with one player in each role and no network: a game file, or charging."
        )
    if setting.policy:
        raise InputError("derive takes no instruments. Make the tax or subsidy a parameter in the payoffs.")
    spec, values = form
    if spec.is_finite or setting.economy.market.evolution:
        derived = Derived(setting, *checked_dynamics(setting.economy, spec, values, time_limit))
    else:
        derived = _equilibrium(setting, spec, values, time_limit)
    if given.unset:
        derived.unset = given.unset
        derived.remarks.append(f"No values are given for {', '.join(given.unset)}, so the check used arbitrary ones.")
        forget_values(derived.derivation)
    return derived


def _equilibrium(setting: Setting, spec: GameSpec, values: Mapping[str, float], seconds: float) -> "Derived":
    if setting.concept == "bargaining":
        raise InputError("derive covers the concepts nash, stackelberg and joint.")
    rng = np.random.default_rng(0)
    trials = [
        values,
        *({name: v * rng.uniform(0.99, 1.01) for name, v in values.items()} for _ in range(_FURTHER_TRIALS)),
    ]
    solved = solve_setting(setting)
    solution = solved.solutions[0]
    if not solution.certificate.verified or not solution.details["isolated"]:
        return Derived(
            setting, {"reason": "The solver finds no isolated solution to put into a formula."}, None, solved.notes
        )
    stages = [[turn.role for turn in stage] for stage in setting.economy.order(setting.concept, setting.leader)]
    decisions = {name: value for own in solution.actions.values() for name, value in own.items()}
    arguments = (spec, values, stages, setting.concept == "joint", decisions, trials)
    derivation = within(seconds, "closed_form", "derive_equilibrium", *arguments)
    gaps = []
    for trial, by_formula in zip(trials, derivation.get("values", ()), strict=False):
        found = [flat_values(s.actions, s.payoffs, {}) for s in solve_setting(with_levers(setting, trial)).solutions]
        gaps.append(min(_gap(by_formula, by_solver) for by_solver in found))
    notes = []
    if "formulas" in derivation:
        notes.append("The formulas hold while the same bounds bind and the same peak is the highest.")
    if len(solved.solutions) > 1:
        notes.append(f"This is the first of {len(solved.solutions)} solutions.")
    return Derived(setting, derivation, float(np.max(gaps)) if gaps else None, notes)


def _gap(by_formula: Mapping[str, float], by_solver: Mapping[str, float]) -> float:
    smallest_size = 1e-3 * max(map(abs, by_solver.values())) or 1.0
    return float(
        np.max(
            [
                abs(value - by_solver[name]) / max(abs(by_solver[name]), smallest_size)
                for name, value in by_formula.items()
            ]
        )
    )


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
        return not self.setting.economy.layout.is_finite if self.gap is None else self.gap <= _AGREEMENT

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
        """The eigenvalues and conditions at each corner, or the formulas."""
        import pandas

        rows = [
            a | b for a, b in zip(self._eigenvalue_rows(), self._condition_rows(), strict=True)
        ] + self._formula_rows()
        return pandas.DataFrame(rows)

    def sections(self) -> list[Section]:
        found = self.derivation
        if "corners" not in found:
            assumed = [f"Assumes {margin['text']} > 0." for margin in found.get("assumes_positive", ())]
            return [
                Section(
                    f"{self.setting.market.name}: {self.setting.concept}", [*self.notes, *assumed], self._formula_rows()
                )
            ]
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

    def _formula_rows(self) -> list[dict[str, Any]]:
        return [
            {"quantity": name, "formula": formula["text"], "value": self.derivation["values"][0][name]}
            for name, formula in self.derivation.get("formulas", {}).items()
        ]


def _point(corner: dict[str, Any]) -> str:
    return f"({','.join(map(str, corner['point']))})"
