"""Fill the generated blocks of the docs from the markets' declarations. Run it with `make docs`.

A block stands between `<!-- generated: KIND [ARGUMENT] -->` and `<!-- end -->`.
"""

import inspect
import re
import sys
from collections.abc import Iterable, Mapping
from importlib import import_module
from pathlib import Path
from typing import Any

from chaingames import experiments
from chaingames.environments.language.gallery import gallery_names, gallery_path
from chaingames.environments.setting.registry import market_class, market_names
from chaingames.experiments.commands.list import STORED, text_to_store
from chaingames.experiments.output.wording import cell, filled_columns

DOCS = Path(__file__).parent
BLOCK = re.compile(r"(<!-- generated: (\w+) ?(\S*) -->\n).*?(<!-- end -->)", re.DOTALL)
_ALIASES = {
    "Actions": "Arrays of decisions by (role, decision), each shaped (..., members).",
    "PerPlayer": "The type of a parameter with one value for all players, or one for each.",
}


def table(rows: Iterable[Mapping[str, Any]]) -> str:
    rows = list(rows)
    columns = list(filled_columns(rows))
    lines = [[name.capitalize() for name in columns], ["---"] * len(columns)]
    lines += [[cell(row.get(name)).replace("|", "\\|").replace("*", "\\*") for name in columns] for row in rows]
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)


def declaration(name: str) -> str:
    description = experiments.describe(name)
    facts = description.to_dict()
    own_metrics = {key: text for key, text in facts["metrics"].items() if key in market_class(name).metrics}
    tables = [
        description.parameter_rows(),
        [{"flow": key, "meaning": text} for key, text in facts["flows"].items()],
        [{"metric": key, "meaning": text} for key, text in own_metrics.items()],
        description.preset_rows(),
    ]
    return "\n".join(table(rows) for rows in tables if rows)


def markets(folder: str) -> str:
    return table(
        {
            "model": f"[{facts['model']}]({folder}/{facts['model']}.md)",
            "subject": facts["title"],
            "players": [role["role"].replace("_", " ") for role in facts["roles"]],
            "concepts": facts["concepts"],
        }
        for facts in (experiments.describe(name).to_dict() for name in market_names())
    )


def gallery(_: str) -> str:
    return table(
        {"model": f"`{name}`", "subject": market_class(name).title, "after": _credit(name)} for name in gallery_names()
    )


def _credit(name: str) -> str:
    """The first line of a gallery file names its source."""
    return gallery_path(name).read_text("utf-8").partition("\n")[0].removeprefix("# After ").rstrip(".")


def rules(_: str) -> str:
    return table(experiments.list().rules)


def api(layer: str) -> str:
    package = import_module(f"chaingames.{layer}")
    return table({"name": f"`{name}`", "meaning": _first_paragraph(package, name)} for name in package.__all__)


def _first_paragraph(package: Any, name: str) -> str:
    thing = getattr(package, name)
    text = _ALIASES.get(name) or inspect.getdoc(
        getattr(thing, "f", thing)
    )  # a Solara component keeps its function in f
    return " ".join((text or "").split("\n\n")[0].split())


def example(name: str) -> str:
    return f'```toml title="{name}"\n{(DOCS.parent / "examples" / name).read_text("utf-8")}```\n'


def regenerated(page: Path) -> str:
    makers = {
        "declaration": declaration,
        "markets": markets,
        "rules": rules,
        "api": api,
        "example": example,
        "gallery": gallery,
    }
    return BLOCK.sub(lambda block: block[1] + makers[block[2]](block[3]) + block[4], page.read_text("utf-8"))


if __name__ == "__main__":
    STORED.write_text(text_to_store(), "utf-8")
    for path in map(Path, sys.argv[1:]) if sys.argv[1:] else [DOCS.parent / "README.md", *DOCS.rglob("*.md")]:
        path.write_text(regenerated(path), "utf-8")
