import ast
import subprocess
import sys
from pathlib import Path

import pytest

from chaingames.environments.registry import market_names

ROOT = Path(__file__).parent.parent
LAYERS = ["games", "agents", "environments", "experiments", "app"]
MARKET_PACKAGES = {name.replace("-", "_") for name in market_names()}


def imports(path, root=ROOT):
    """Every imported name, made absolute."""
    package = ["chaingames", *path.relative_to(root).parts[:-1]]
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = package[: len(package) - node.level + 1] if node.level else []
            yield from ([*base, *filter(None, (node.module or "").split(".")), alias.name] for alias in node.names)


def upward_imports(root):
    return [
        (path.name, ".".join(name))
        for level, layer in enumerate(LAYERS)
        for path in (root / layer).rglob("*.py")
        for name in imports(path, root)
        if (name[0] == "chaingames" and name[1] in LAYERS[level + 1 :]) or (layer == "games" and name[0] == "mesa")
    ]


def test_imports_point_down():
    assert upward_imports(ROOT) == []


def test_the_import_check_sees_a_planted_fault(tmp_path):
    (tmp_path / "agents").mkdir()
    (tmp_path / "agents" / "bad.py").write_text("def f():\n    from .. import experiments\n")
    assert upward_imports(tmp_path) == [("bad.py", "chaingames.experiments")]


@pytest.mark.parametrize("layer", LAYERS)
def test_only_a_market_imports_itself(layer):
    for path in (ROOT / layer).rglob("*.py"):
        for name in imports(path):
            if name[:2] == ["chaingames", "environments"] and name[2] in MARKET_PACKAGES:
                assert path.relative_to(ROOT).parts[:2] == ("environments", name[2]), path


@pytest.mark.parametrize("argument", ["--help", "list"])
def test_help_and_list_import_nothing_heavy(argument):
    script = (
        "import atexit, sys; from chaingames.app.cli import main;"
        "atexit.register(lambda: print('HEAVY', *{'mesa', 'numba', 'matplotlib', 'pandas', 'torch'} & set(sys.modules)));"
        "main()"
    )
    finished = subprocess.run([sys.executable, "-c", script, argument], capture_output=True, text=True, check=True)
    assert finished.stdout.splitlines()[-1] == "HEAVY"
