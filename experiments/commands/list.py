"""The `list` command."""

from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

from ...environments.networks.generators import KINDS
from ...environments.setting.registry import market_class, market_names, rule_classes
from ..output.answer import Answer, Section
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
