"""The `geoest` command: parse, call, print. Heavy imports wait inside the commands, so that help is quick."""

import atexit
import gc
import os
from typing import Annotated

import typer

from geoest._version import __version__
from geoest.cli.autocorrelation import autocorrelation
from geoest.cli.compare import compare, cross_validate
from geoest.cli.decisions import simulate, suggest, summarise
from geoest.cli.explain import explain
from geoest.cli.interpolate import interpolate
from geoest.cli.multispati import multispati
from geoest.cli.options import grouped
from geoest.cli.qgis import qgis_commands
from geoest.cli.running import guarded
from geoest.cli.stability import stability
from geoest.cli.stopping import stop_on_signals
from geoest.cli.variogram import variogram

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)
_MAPPING = interpolate, summarise, simulate, suggest
for command in (*_MAPPING, variogram, cross_validate, compare, explain, stability, autocorrelation, multispati):
    app.command(no_args_is_help=True)(guarded(grouped(command)))
app.add_typer(qgis_commands, name="qgis")


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"geoest {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Turn point observations into raster maps, with their variance and the weights behind them."""


def main() -> None:
    # Arrow's own allocator reserves 1 GiB of addresses, which counts against a cluster's cap on memory.
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
    # The libraries' objects live to the end: searching them for garbage, while importing and at exit, only takes time.
    gc.set_threshold(*gc.get_threshold()[:2], 200)
    atexit.register(gc.freeze)
    # Once it has freed one large block, glibc keeps such memory, and no longer asks the system for each tile's arrays.
    bytes(16 * 2**20)
    stop_on_signals()
    app(prog_name="geoest")
