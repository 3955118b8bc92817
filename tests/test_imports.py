"""What import-linter cannot see: cycles through lazy exports, and heavy libraries at start-up."""

import ast
import subprocess
import sys
from pathlib import Path

import networkx as nx
import pytest

import mobility


def dependencies(root):
    """Who imports whom when the code runs. A name in an `__init__.pyi` counts as the module that defines it."""

    def dotted(path):
        return ".".join(path.relative_to(root.parent).with_suffix("").parts).removesuffix(".__init__")

    def statements(path):
        return ast.parse(path.read_text(encoding="utf-8")).body

    files = {dotted(path): path for path in root.rglob("*.py")}
    defined_in = {name: name for name in files}
    for stub in root.rglob("__init__.pyi"):
        for line in statements(stub):
            for name in line.names:
                defined_in[f"{dotted(stub)}.{name.name}"] = f"{dotted(stub)}.{line.module or name.name}"

    graph = nx.DiGraph()
    for module, path in files.items():
        imported = {}
        for line in statements(path):
            if isinstance(line, ast.Import):
                imported |= {name.asname or name.name: name.name for name in line.names}
            elif isinstance(line, ast.ImportFrom):
                imported |= {name.asname or name.name: f"{line.module}.{name.name}" for name in line.names}
        used = set(imported.values())
        for node in ast.walk(ast.Module(statements(path), [])):
            if isinstance(node, ast.Attribute):
                first, _, rest = ast.unparse(node).partition(".")
                used.add(f"{imported.get(first)}.{rest}")
        for name in used:
            target = defined_in.get(name) or defined_in.get(name.rpartition(".")[0])
            # Importing a package for its lazy exports loads none of them.
            if target and target != module and not files[target].with_suffix(".pyi").exists():
                graph.add_edge(module, target)
    return graph


def cycles(graph):
    """The groups of sibling modules and folders that depend on each other."""
    siblings = nx.DiGraph()
    for ends in graph.edges:
        first, second = (end.split(".") for end in ends)
        if differing := [
            depth for depth, pair in enumerate(zip(first, second, strict=False)) if pair[0] != pair[1]
        ]:
            siblings.add_edge(*(".".join(parts[: differing[0] + 1]) for parts in (first, second)))
    return sorted(sorted(group) for group in nx.strongly_connected_components(siblings) if len(group) > 1)


@pytest.mark.slow
def test_the_package_has_no_cycle():
    graph = dependencies(Path(mobility.__file__).parent)
    assert graph.has_edge("mobility.trips.data", "mobility.trips.readers.reading")
    assert graph.has_edge("mobility.pipeline", "mobility.model")
    assert cycles(graph) == []


@pytest.mark.parametrize("use", ["import toy\ntoy.inner.run()", "from toy import inner\ninner.run()"])
def test_a_cycle_through_a_lazy_export_is_found(tmp_path, use):
    files = {
        "__init__.py": "",
        "__init__.pyi": "",
        "settings.py": use,
        "inner/__init__.py": "",
        "inner/__init__.pyi": "from .engine import run as run",
        "inner/engine.py": "from toy.settings import Settings",
    }
    for name, text in files.items():
        (tmp_path / "toy" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "toy" / name).write_text(text)
    assert cycles(dependencies(tmp_path / "toy")) == [["toy.inner", "toy.settings"]]


@pytest.mark.slow
def test_a_config_is_built_without_the_heavy_libraries():
    code = "import sys, mobility.cli.config as c; c.build_pipeline(c.compose([])); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], check=True, capture_output=True, text=True).stdout
    heavy = {"h3", "matplotlib", "mlflow", "numba", "pandas", "pyarrow", "pyproj", "scipy", "shapely"}
    assert "mobility.pipeline" in loaded.split()
    assert not heavy & set(loaded.split())
