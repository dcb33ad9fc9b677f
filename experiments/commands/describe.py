"""The `describe` command."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np

from ...environments.economy import metric_descriptions
from ...environments.policy_notes import own_instruments
from ...environments.roles import Decision, Role
from ...environments.setting import Options, Setting, Target
from ...games.result import plain
from ..output.answer import Answer, Section
from ..output.records import parameter_rows
from ..output.wording import assignments, cell, number

if TYPE_CHECKING:
    from pandas import DataFrame


def describe(target: Target | Setting, **options: Unpack[Options]) -> "Description":
    """A market's players, decisions, parameters, flows and metrics."""
    setting = Setting.of(target, **options)
    return Description(setting.with_stand_ins(), setting.unset)


@dataclass(repr=False)
class Description(Answer):
    """What a market declares, at given parameters."""

    setting: Setting
    unset: Sequence[str] = ()

    def to_dict(self) -> dict[str, Any]:
        economy = self.setting.economy
        market, values = economy.market, economy.market.parameters.as_dict() | dict.fromkeys(self.unset)
        reported = economy.metrics(economy.start[None]) if market.has_payoffs else market.metrics
        return plain(
            {
                "model": market.name,
                "title": market.title,
                "summary": market.summary,
                "source": market.source,
                "concepts": market.concepts,
                "roles": [_role_record(role) for role in economy.layout.roles.values()],
                "parameters": [
                    asdict(e) | {"value": values[e.name], "allowed": e.allowed} for e in market.schema.declared()
                ],
                "flows": market.flows,
                "metrics": {
                    k: v for k, v in metric_descriptions(market).items() if k in reported and k not in market.flows
                },
                "presets": {
                    **market.presets,
                    **{old: market.presets[new] for old, new in market.former_presets.items()},
                },
                "own_policy": [asdict(own) for own in own_instruments(market)],
            }
        )

    def to_frame(self) -> "DataFrame":
        """One row for each parameter."""
        import pandas

        return pandas.DataFrame(self.parameter_rows())

    def parameter_rows(self) -> list[dict[str, Any]]:
        """The table of parameters."""
        return [
            row | {"value": "to be set"} if row["name"] in self.unset else row for row in parameter_rows(self.setting)
        ]

    def preset_rows(self) -> list[dict[str, Any]]:
        """The table of presets."""
        market = self.setting.market
        former = {new: old for old, new in market.former_presets.items()}
        return [
            {"preset": name, "sets": assignments(values) or "the baseline"}
            | ({"also called": former.get(name, "")} if former else {})
            for name, values in market.presets.items()
        ]

    def sections(self) -> list[Section]:
        facts = self.to_dict()
        about = [
            facts["summary"],
            facts["source"] and f"Source: {facts['source']}.",
            f"Concepts: {', '.join(facts['concepts'])}.",
            *(
                f"It has a {own['kind']} of its own: {own['parameter']} = {cell(own['level'])}. Instruments add to that."
                for own in facts["own_policy"]
                if own["level"]
            ),
        ]
        sections = [
            Section("Players", rows=facts["roles"]),
            Section("Parameters", rows=self.parameter_rows()),
            Section(
                "Flows, for --tax and --subsidy", rows=[{"flow": k, "meaning": v} for k, v in facts["flows"].items()]
            ),
            Section("Further metrics", rows=[{"metric": k, "meaning": v} for k, v in facts["metrics"].items()]),
            Section("Presets, for --preset", rows=self.preset_rows()),
        ]
        title = f"{facts['model']}: {facts['title']}" if facts["title"] else facts["model"]
        return [Section(title, list(filter(None, about))), *(section for section in sections if section.rows)]


def _role_record(role: Role) -> dict[str, Any]:
    def choices(decision: Decision) -> str:
        return " | ".join(decision.strategies) or f"{number(np.min(decision.low))} to {number(np.max(decision.high))}"  # type: ignore[arg-type]

    return {
        "role": role.name,
        "agent": role.kind,
        "players": [role.member_name(member) for member in range(min(role.count, 13))],
        "decisions": [f"{decision.name} ({choices(decision)})" for decision in role.decisions],
    }
