"""Imports run one way, as docs/architecture.md draws them."""

import ast
import graphlib
from pathlib import Path

import pytest

import pyexageostat as egs

ROOT = Path(egs.__file__).parent
LAYERS = [
    "__main__",
    "cli",
    "__init__",
    "compat sklearn",
    "choosing",
    "estimation",
    "results",
    "reporting plot",
    "decisions",
    "predicting",
    "maps",
    "diagnostics forest",
    "fitting validation",
    "prediction simulation likelihood",
    "responses",
    "approximations",
    "distributions",
    "methods",
    "files",
    "covariances runtime optimise",
    "data",
    "arrays atomic errors extras limits migrations notes _core _mpi",
    "system version",
]
DEPTH = {name: depth for depth, layer in enumerate(LAYERS) for name in layer.split()}


def module_of(dotted):
    """The file that defines a name such as pyexageostat.data.trend.Trend."""
    parts = dotted.split(".")[1:]
    while parts:
        path = ROOT.joinpath(*parts)
        if path.is_dir():
            return ".".join([*parts, "__init__"])
        if path.with_suffix(".py").exists() or path.with_suffix(".pyi").exists():
            return ".".join(parts)
        parts.pop()
    return "__init__"


def imports(source):
    """Wherever they stand: also in a function, or under TYPE_CHECKING."""
    names = []
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0
            names += [f"{node.module}.{alias.name}" for alias in node.names]
    return {module_of(name) for name in names if name.split(".")[0] == "pyexageostat"}


GRAPH = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts): imports(path.read_text("utf-8"))
    for path in ROOT.rglob("*.py")
}


def test_every_kind_of_import_is_seen():
    source = "from pyexageostat import fit\ndef f():\n  from pyexageostat.data.trend import Trend"
    assert imports(source) == {"__init__", "data.trend"}


def test_none_goes_up():
    upward = [
        (module, other)
        for module, others in GRAPH.items()
        for other in others
        if DEPTH[other.split(".")[0]] < DEPTH[module.split(".")[0]]
    ]
    assert not upward


@pytest.mark.parametrize("depth", [None, 1], ids=["modules", "folders"])
def test_there_are_no_circles(depth):
    graph = {}
    for module, others in GRAPH.items():
        own, *used = (tuple(name.split(".")[:depth]) for name in (module, *others))
        graph.setdefault(own, set()).update(set(used) - {own})
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) >= len(graph)
