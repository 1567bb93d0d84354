"""A program written against any release keeps working: its names, arguments, flags, JSON keys and columns."""

import json
from pathlib import Path

import pandas as pd
import pytest

from tests.promises import release
from tests.promises.conftest import FORMATS, recorded

pytestmark = pytest.mark.filterwarnings("ignore::geoest.GeoestWarning")
each_format = pytest.mark.parametrize("folder", FORMATS, ids=lambda folder: folder.name)
NO_DEFAULT = "<class 'inspect._empty'>"


def broken_calls(before, now):
    """The parameters by which a call that fitted the signature `before` could fail, or mean something else, now."""
    positional = [[each for each in listed if "POSITIONAL" in each[1]] for listed in (before, now)]
    moved = [old for old, new in zip(*positional, strict=False) if old[:2] != new[:2]]
    defaults = {name: default for name, _, default in now}
    lost = [each for each in before if each[0] not in defaults] + positional[0][len(positional[1]) :]
    changed = [name for name, _, default in before if default not in (NO_DEFAULT, defaults.get(name))]
    known = {each[0] for each in before}
    required = [
        name for name, kind, default in now if name not in known and default == NO_DEFAULT and "VAR" not in kind
    ]
    return moved + lost + changed + required


@pytest.mark.parametrize(
    "now",
    [
        [["b", "POSITIONAL_OR_KEYWORD", "1"], ["a", "POSITIONAL_OR_KEYWORD", NO_DEFAULT]],
        [["a", "POSITIONAL_OR_KEYWORD", NO_DEFAULT], ["b", "KEYWORD_ONLY", "1"]],
        [["a", "POSITIONAL_OR_KEYWORD", NO_DEFAULT], ["b", "POSITIONAL_OR_KEYWORD", "2"]],
        [["a", "POSITIONAL_OR_KEYWORD", NO_DEFAULT]],
    ],
)
def test_a_break_is_noticed(now):
    assert broken_calls([["a", "POSITIONAL_OR_KEYWORD", NO_DEFAULT], ["b", "POSITIONAL_OR_KEYWORD", "1"]], now)


@each_format
def test_names_arguments_and_attributes(folder):
    now = release.signatures()
    for name, before in json.loads((folder / "python.json").read_text()).items():
        assert name in now
        assert set(before.get("labels", ())) <= set(now[name].get("labels", ())), name
        if "parameters" in before:
            assert not broken_calls(before["parameters"], now[name]["parameters"]), name


@each_format
def test_flags(folder):
    before, now = json.loads((folder / "flags.json").read_text()), release.flags()
    for flag, old in before.items():
        assert now[flag]["values"] in (old["values"], -1), flag
        assert now[flag]["repeats"] >= old["repeats"], flag
    commands = {flag.rpartition(" ")[0] for flag in before}
    required = {flag for flag, new in now.items() if new["required"] and flag.rpartition(" ")[0] in commands}
    assert required <= {flag for flag, old in before.items() if old["required"]}


@pytest.mark.parametrize(("folder", "line", "keys"), recorded("json"))
def test_json_keys_and_the_columns_of_tables(folder, line, keys):
    assert set(keys) - release.keys(release.run(line)) == set()
    columns = json.loads((folder / "columns.json").read_text())
    for table in Path().glob("*.csv"):
        assert set(columns[table.name]) <= set(pd.read_csv(table))
