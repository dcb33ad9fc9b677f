"""The `list` command.

Importing every market takes longer than the rest of the command, so what the package ships is stored beside this
module, in a file that `make docs` writes.
"""

import tomllib
from dataclasses import asdict, dataclass, field
from importlib.metadata import entry_points
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..output.answer import Answer, Section

if TYPE_CHECKING:
    from pandas import DataFrame

STORED = Path(__file__).with_name("catalogue.toml")
_LISTED_FILES = (
    "environments/markets/*/market.py",
    "environments/language/gallery/*.toml",
    "experiments/studies/*.toml",
)


def list_all() -> "Catalogue":
    """The models, the gallery, shipped studies, rules and kinds of network."""
    stored = tomllib.loads(STORED.read_text("utf-8"))
    has_plug_ins = not entry_points().groups.isdisjoint({"chaingames.markets", "chaingames.rules"})
    if has_plug_ins or stored.pop("files") != _listed_files():
        return _installed()
    return Catalogue(**stored)


def text_to_store() -> str:
    """What the stored catalogue should hold."""
    import tomli_w

    return "# Written by `make docs`.\n" + tomli_w.dumps({"files": _listed_files(), **_installed().to_dict()})


def _listed_files() -> list[str]:
    root = Path(__file__).parents[2]
    return sorted(path.relative_to(root).as_posix() for pattern in _LISTED_FILES for path in root.glob(pattern))


def _installed() -> "Catalogue":
    from ...environments.networks.generators import KINDS
    from ...environments.setting.registry import market_class, market_names, model_names, rule_classes
    from ..study.study import read_study, shipped_studies

    models = [
        {"name": m.name, "title": m.title, "concepts": list(m.concepts)} for m in map(market_class, model_names())
    ]
    rules, in_python = rule_classes().items(), len(market_names())
    return Catalogue(
        models=models[:in_python],
        gallery=models[in_python:],
        studies=[{"name": name, "title": read_study(name).title} for name in shipped_studies()],
        rules=[
            {
                "name": name,
                "options": [_with_default(*option) for option in r.model_fields.items()],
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
    gallery: list[dict[str, Any]] = field(default_factory=list)

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)

    def to_frame(self) -> "DataFrame":
        """One row for each model."""
        import pandas

        return pandas.DataFrame(self.models)

    def sections(self) -> list[Section]:
        return [
            Section("Models", ["Next: chaingames describe NAME"], self.models),
            Section(
                "Gallery", ["Classic models, which run by name too. To copy one: chaingames new NAME"], self.gallery
            ),
            Section("Studies", ["Next: chaingames run NAME"], self.studies),
            Section("Rules", ["Use as --rule [ROLE=]NAME[:OPTION=VALUE,...]"], self.rules),
            Section("Networks", [f"Use as --network KIND[:degree=N,rewire=P,seed=N]: {', '.join(self.networks)}"]),
        ]


def _with_default(name: str, option: Any) -> str:
    return name if option.default is None else f"{name}={option.default}"
