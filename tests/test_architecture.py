import ast
import re
import subprocess
import sys
import tomllib
from functools import cache
from itertools import chain
from pathlib import Path

import networkx
import pytest

from chaingames.environments.setting.registry import market_names

ROOT = Path(__file__).parent.parent
LAYERS = ["games", "agents", "environments", "experiments", "app"]
# Lowest first. "" stands for the modules that lie directly in the folder.
INNER_LAYERS = {
    "environments": ["files", "networks", "", "solving", "language", "setting", "simulation", "markets"],
    "experiments": ["study", "output", "execution", "analysis", "commands"],
}


def modules(root):
    """Each source file by its module's name within chaingames."""
    paths = [path for layer in LAYERS for path in (root / layer).rglob("*.py")]
    names = [path.relative_to(root).with_suffix("").parts for path in paths]
    return {name[:-1] if name[-1] == "__init__" else name: path for name, path in zip(names, paths, strict=True)}


def imports(path, root):
    """Every imported name, made absolute. Imports inside functions and for type checkers count too."""
    package = ["chaingames", *path.relative_to(root).parts[:-1]]
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = package[: len(package) - node.level + 1] if node.level else []
            yield from ([*base, *filter(None, (node.module or "").split(".")), alias.name] for alias in node.names)


@cache
def import_graph(root):
    known, graph = modules(root), networkx.DiGraph()
    for module, path in known.items():
        graph.add_node(module, path=path)
        for name in (tuple(name[1:]) for name in imports(path, root) if name[0] == "chaingames"):
            imported = name if name in known else name[:-1]
            if imported in known and imported != module:
                graph.add_edge(module, imported)
    return graph


def rank(graph, module):
    """A module's place in the order of layers. A package's own `__init__` is its front, above all of its parts."""
    inner = INNER_LAYERS.get(module[0], [])
    if len(module) == 1 or not inner:
        return LAYERS.index(module[0]), len(inner)
    is_in_subpackage = len(module) > 2 or graph.nodes[module]["path"].name == "__init__.py"
    return LAYERS.index(module[0]), inner.index(module[1] if is_in_subpackage else "")


def upward_imports(root):
    graph = import_graph(root)
    return [(".".join(user), ".".join(used)) for user, used in graph.edges if rank(graph, used) > rank(graph, user)]


def circles(root):
    components = networkx.strongly_connected_components(import_graph(root))
    return [sorted(map(".".join, component)) for component in components if len(component) > 1]


def test_imports_point_down():
    assert upward_imports(ROOT) == []


def test_no_modules_import_each_other_in_a_circle():
    assert circles(ROOT) == []


def test_the_import_checks_see_planted_faults(tmp_path):
    files = {
        "agents/bad.py": "def f():\n    from ..experiments.output import plot\n",
        "experiments/output/plot.py": "if TYPE_CHECKING:\n    from ..analysis.sweep import Swept\n",
        "experiments/analysis/sweep.py": "from ..output import plot\n",
    }
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True)
        (tmp_path / name).write_text(text)
    plot, sweep = "experiments.output.plot", "experiments.analysis.sweep"
    assert sorted(upward_imports(tmp_path)) == [("agents.bad", plot), (plot, sweep)]
    assert circles(tmp_path) == [[sweep, plot]]


def test_games_know_nothing_of_mesa():
    assert not any(name[0] == "mesa" for path in (ROOT / "games").rglob("*.py") for name in imports(path, ROOT))


def test_only_a_market_imports_itself():
    markets = {("environments", "markets", name.replace("-", "_")) for name in market_names()}
    edges = import_graph(ROOT).edges
    assert [(user, used) for user, used in edges if used[:3] in markets and user[:3] != used[:3]] == []


def test_every_imported_package_is_declared():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    requirements = [*project["dependencies"], *chain(*project["optional-dependencies"].values())]
    declared = {re.match(r"[\w-]+", requirement)[0].lower().replace("-", "_") for requirement in requirements}
    imported = {name[0].lower() for path in modules(ROOT).values() for name in imports(path, ROOT)}
    assert imported - declared - sys.stdlib_module_names == {"chaingames"}


@pytest.mark.parametrize("argument", ["--help", "list"])
def test_help_and_list_import_nothing_heavy(argument):
    script = (
        "import atexit, sys; from chaingames.app.cli import main;"
        "atexit.register(lambda: print('HEAVY', *{'mesa', 'numba', 'matplotlib', 'pandas', 'torch'} & set(sys.modules)));"
        "main()"
    )
    finished = subprocess.run([sys.executable, "-c", script, argument], capture_output=True, text=True, check=True)
    assert finished.stdout.splitlines()[-1] == "HEAVY"
