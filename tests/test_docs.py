"""The manual's code runs, its links lead somewhere, and its reference matches the product."""

import inspect
import re
import shlex
from pathlib import Path

import matplotlib.pyplot as plt
import pytest
from typer.main import get_command
from typer.testing import CliRunner

import geoest as ge
from geoest.cli import app

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
FLAG = re.compile(r"`(--?[a-z][a-z-]*)")

each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def text(page):
    return page.read_text(encoding="utf-8")


def prose(page):
    return BLOCK.sub("", text(page))


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def links(page):
    return [link for link in re.findall(r"\]\(([^)\s]+)\)", prose(page)) if "://" not in link]


def run_commands(script):
    for line in script.replace("\\\n", " ").splitlines():
        if line.startswith("geoest "):
            result = CliRunner().invoke(app, shlex.split(line, comments=True)[1:], catch_exceptions=False)
            assert result.exit_code == 0, f"{line}\n{result.stderr}"


@each_page
@pytest.mark.filterwarnings("ignore::geoest.GeoestWarning")
def test_code_runs(page, tmp_path, monkeypatch, beside_the_data):
    monkeypatch.setenv("QGIS_CUSTOM_CONFIG_PATH", str(tmp_path))  # keeps `qgis install` out of the real profile
    names = {"__name__": "__main__"}
    for language, code in BLOCK.findall(text(page)):
        if language == "python":
            exec(compile(code, f"a block of {page.name}", "exec"), names)
            plt.close("all")
        elif language == "sh":
            run_commands(code)


@each_page
def test_links_resolve(page):
    for link in links(page):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link


def test_readme_lists_every_page():
    assert {f"docs/{page.name}" for page in PAGES[1:]} <= set(links(PAGES[0]))


def commands(command, name="geoest"):
    if not hasattr(command, "commands"):
        return {name: command}
    return {
        key: leaf for word, each in command.commands.items() for key, leaf in commands(each, f"{name} {word}").items()
    }


COMMANDS = {name: command for name, command in commands(get_command(app)).items() if not command.hidden}


@pytest.fixture(scope="module")
def reference():
    return text(ROOT / "docs" / "reference.md").replace("\n  ", " ")


@pytest.mark.parametrize("name", COMMANDS)
def test_reference_has_exactly_the_flags_of(name, reference):
    section = reference.split(f"### `{name}")[1].split("\n#")[0]
    shared = dict(re.findall(r"^- \*\*(\w+):\*\*(.*)", reference, re.MULTILINE))
    groups = re.findall(r"[A-Z]\w+", "".join(re.findall(r"Shared: ([^.]*)", section)))
    documented = FLAG.findall(" ".join([section, *(shared[group] for group in groups)]))
    flags = {
        flag for option in COMMANDS[name].params for flag in option.opts + option.secondary_opts if flag.startswith("-")
    }
    assert set(documented) == flags


def signature(function):
    full = inspect.signature(function)
    bare = [each.replace(annotation=each.empty) for each in full.parameters.values() if each.name != "self"]
    return str(inspect.Signature(bare)).replace("'", '"')


def test_reference_has_every_public_name_with_its_signature(reference):
    public = {name: getattr(ge, name) for name in ge.__all__}
    public |= {f"Grid.{name}": getattr(ge.Grid, name) for name in ("around", "from_bounds", "like")}
    public |= {
        f"predictor.{name}": getattr(ge.SimpleKriging, name)
        for name in ("fit", "predict", "surface", "simulate", "weights")
    }
    plain = {"InputError", "GeoestWarning", "__version__"}
    expected = {name if name in plain else name + signature(value) for name, value in public.items()}
    assert set(re.findall(r"^- `([^`]+)`", reference.split("\n## Python\n")[1], re.MULTILINE)) == expected
