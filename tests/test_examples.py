"""The README's code and the examples run, and do what they say."""

import re
import runpy
import shlex
from pathlib import Path

import pytest

from pyexageostat.cli.main import main

ROOT = Path(__file__).resolve().parents[1]


def run_example(name, folder, capsys):
    picture = folder / "picture.png"
    runpy.run_path(str(ROOT / "examples" / name))["main"](str(picture))
    assert picture.read_bytes().startswith(b"\x89PNG")
    return capsys.readouterr().out


def test_the_demo(tmp_path, capsys):
    printed = run_example("topography.py", tmp_path, capsys)
    error, spread = re.search(r"(\d+) m \(spread: (\d+) m", printed).groups()
    assert int(error) < int(spread) / 2
    assert 90 < float(re.search(r"intervals: ([\d.]+)%", printed)[1]) < 98
    quarters = re.findall(r"([\d.]+)%", re.search(r"highest: (.*)", printed)[1])
    assert [91 <= float(each) <= 98 for each in quarters] == [True] * 4
    assert float(re.search(r"CRPS: ([\d.]+)", printed)[1]) <= 65


@pytest.mark.parametrize(
    "name", sorted({path.name for path in ROOT.glob("examples/*.py")} - {"topography.py"})
)
def test_the_gallery(name, tmp_path, capsys):
    printed = run_example(name, tmp_path, capsys)
    assert printed
    assert "stopped early" not in printed


# The other pages' code needs a cluster, or only makes a context.
PAGES = [
    "README.md",
    *(f"docs/{name}.md" for name in ("fitting", "methods", "models", "gis", "exageostatr")),
]


@pytest.mark.parametrize("page", PAGES)
def test_the_code_in_the_manual(page, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / page).read_text("utf-8"), re.DOTALL)
    exec("\n".join(blocks), {})
    assert "converged" in capsys.readouterr().out


def test_the_tutorial(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")
    commands = re.findall(
        r"^pyexageostat (.*)", (ROOT / "docs/tutorial.md").read_text("utf-8"), re.MULTILINE
    )
    assert [main(shlex.split(command)) for command in commands] == [0] * 6
    test_the_code_in_the_manual("docs/tutorial.md", capsys, tmp_path, monkeypatch)


def test_links_in_the_manual_lead_somewhere():
    for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")]:
        for name, heading in re.findall(r"]\(([^)#]+)#?(.*?)\)", page.read_text("utf-8")):
            assert (page.parent / name).exists(), f"{page.name}: {name}"
            if heading:
                assert (
                    f"# {heading}\n".replace("-", " ")
                    in (page.parent / name).read_text("utf-8").lower()
                )
