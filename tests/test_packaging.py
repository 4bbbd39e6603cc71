"""The Spack recipe stays in step with the build. `make spack` runs Spack itself."""

import ast
import re
from importlib import metadata
from pathlib import Path

import pytest

import pyexageostat as egs

tomllib = pytest.importorskip("tomllib")

ROOT = Path(__file__).resolve().parents[1]
PYPROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))
RECIPE = next(ROOT.glob("spack/spack_repo/**/package.py")).read_text("utf-8")


def calls(name):
    for node in ast.walk(ast.parse(RECIPE)):
        if isinstance(node, ast.Call) and getattr(node.func, "id", "") == name:
            yield node.args[0].value, {k.arg: ast.literal_eval(k.value) for k in node.keywords}


@pytest.mark.parametrize("extra", [None, "mpi", "cli", "gis"])
def test_python_dependencies(extra):
    project = PYPROJECT["project"]
    wanted = project["optional-dependencies"].get(extra) or [
        *project["dependencies"],
        *PYPROJECT["build-system"]["requires"],
        "python" + project["requires-python"],
    ]
    found = [
        re.sub(r"(?:py-)?(.*)@(.*):.*", r"\1>=\2", spec)
        for spec, options in calls("depends_on")
        if re.match("py|nlopt", spec) and options.get("when") == (extra and f"+{extra}")
    ]
    assert sorted(found) == sorted(each.lower() for each in wanted if "[" not in each)


def test_versions_and_options():
    version = egs.__version__
    assert [name for name, _ in calls("version")] == [version] == [metadata.version("pyexageostat")]
    for environment in ("spack", "spack/v0"):
        assert f"@={version}" in (ROOT / environment / "spack.yaml").read_text()
    options = re.findall(r"set\(EGS_(\w+) AUTO", (ROOT / "CMakeLists.txt").read_text())
    assert len(options) == 6
    assert all(f'"{option.lower()}"' in RECIPE.split("config_settings")[1] for option in options)


def test_gis_asks_for_an_arrow_that_reads_parquet():
    specs = [spec.split() for spec, options in calls("depends_on") if options.get("when") == "+gis"]
    assert {"+parquet", "+snappy"} <= {
        word for spec in specs if spec[0] == "arrow" for word in spec
    }
