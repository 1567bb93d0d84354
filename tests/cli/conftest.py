from contextlib import nullcontext
from pathlib import Path

import pytest
from typer.testing import CliRunner

from geoest.cli import app


@pytest.fixture
def geoest(tmp_path, monkeypatch):
    """Run the command in an empty folder. `{data}` in an argument stands for the bundled data."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("geoest.cli.compiling.announcing", nullcontext)  # or it would depend on the order of tests

    def run(*arguments, status=0):
        data = str(Path(__file__).parents[2] / "data")
        words = [str(argument).replace("{data}", data) for argument in arguments]
        result = CliRunner().invoke(app, words, catch_exceptions=False)
        assert result.exit_code == status, result.stderr
        return result

    return run
