"""The `list` and `describe` commands."""

from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np

from ...environments.economy import metric_descriptions
from ...environments.networks.generators import KINDS
from ...environments.roles import Decision, Role
from ...environments.setting import Options, Setting, Target
from ...environments.setting.registry import market_class, market_names, rule_classes
from ...games.result import plain
from ..output.answer import Answer, Section
from ..output.wording import assignments, number
from ..study.study import read_study, shipped_studies

if TYPE_CHECKING:
    from pandas import DataFrame


def list_all() -> "Catalogue":
    """The models, shipped studies, rules and kinds of network."""
    markets = [market_class(name) for name in market_names()]
    rules = rule_classes().items()
    return Catalogue(
        models=[{"name": m.name, "title": m.title, "concepts": list(m.concepts)} for m in markets],
        studies=[{"name": name, "title": read_study(name).title} for name in shipped_studies()],
        rules=[
            {
                "name": name,
                "options": [_with_default(*field) for field in r.model_fields.items()],
                "does": (r.__doc__ or "").split("\n")[0],
            }
            for name, r in rules
        ],
        networks=list(KINDS),
    )


@dataclass
class Catalogue(Answer):
    """What is installed."""

    models: list[dict[str, Any]]
    studies: list[dict[str, Any]]
    rules: list[dict[str, Any]]
    networks: list[str]

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)

    def to_frame(self) -> "DataFrame":
        """One row for each model."""
        import pandas

        return pandas.DataFrame(self.models)

    def sections(self) -> list[Section]:
        return [
            Section("Models", ["Next: chaingames describe NAME"], self.models),
            Section("Studies", ["Next: chaingames run NAME"], self.studies),
            Section("Rules", ["Use as --rule [ROLE=]NAME[:OPTION=VALUE,...]"], self.rules),
            Section("Networks", [f"Use as --network KIND[:degree=N,rewire=P,seed=N]: {', '.join(self.networks)}"]),
        ]


def _with_default(name: str, field: Any) -> str:
    return name if field.default is None else f"{name}={field.default}"


def describe(target: Target | Setting, **options: Unpack[Options]) -> "Description":
    """A market's players, decisions, parameters, flows and metrics."""
    return Description(Setting.of(target, **options))


@dataclass(repr=False)
class Description(Answer):
    """What a market declares, at given parameters."""

    setting: Setting

    def to_dict(self) -> dict[str, Any]:
        economy = self.setting.economy
        market, values = economy.market, economy.market.parameters.as_dict()
        reported = economy.metrics(economy.start[None])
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
                "presets": market.presets,
            }
        )

    def to_frame(self) -> "DataFrame":
        """One row for each parameter."""
        import pandas

        return pandas.DataFrame(self.parameter_rows())

    def parameter_rows(self) -> list[dict[str, Any]]:
        """The table of parameters."""
        return [
            {key: entry[key] for key in ("name", "symbol", "value", "unit", "allowed")}
            | {"meaning": entry["help"] + (" (per-player)" if entry["kind"] == "per-player" else "")}
            for entry in self.to_dict()["parameters"]
        ]

    def sections(self) -> list[Section]:
        facts = self.to_dict()
        about = [
            facts["summary"],
            facts["source"] and f"Source: {facts['source']}.",
            f"Concepts: {', '.join(facts['concepts'])}.",
        ]
        presets = [
            {"preset": name, "sets": assignments(values) or "the baseline"} for name, values in facts["presets"].items()
        ]
        sections = [
            Section("Players", rows=facts["roles"]),
            Section("Parameters", rows=self.parameter_rows()),
            Section(
                "Flows, for --tax and --subsidy", rows=[{"flow": k, "meaning": v} for k, v in facts["flows"].items()]
            ),
            Section("Further metrics", rows=[{"metric": k, "meaning": v} for k, v in facts["metrics"].items()]),
            Section("Presets, for --preset", rows=presets),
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
