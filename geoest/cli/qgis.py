"""`geoest qgis`: installing and packaging the QGIS plugin."""

import json
import os
import sys
from pathlib import Path
from typing import Annotated

from typer import Option, Typer

from geoest._version import __version__
from geoest.cli.printing import say
from geoest.cli.running import guarded
from geoest.errors import InputError
from geoest.predictors.registry import ALL_METHODS

_NAME = "geoest_qgis"
_FLATPAK = Path(".var", "app", "org.qgis.qgis")
_LEAVING_THE_SANDBOX = "flatpak override --user --talk-name=org.freedesktop.Flatpak --filesystem=/tmp org.qgis.qgis"

qgis_commands = Typer(no_args_is_help=True, rich_markup_mode=None, help="Install or package the QGIS plugin.")


@qgis_commands.command()
@guarded
def install(
    *,
    profile: Annotated[str | None, Option(metavar="NAME", help="The QGIS user profile. Default: default.")] = None,
    folder: Annotated[Path | None, Option(metavar="DIR", help="A plugins folder, in place of a profile's.")] = None,
) -> None:
    """Copy the plugin into your QGIS profile, and tell it where this command lives."""
    from geoest.io.files.staging import staged

    if profile is not None and folder is not None:
        raise InputError("--profile and --folder both say where to install. Give one of them.")
    # -P: a folder named geoest in QGIS's working directory must not stand in for the package.
    settings = json.dumps({"command": [sys.executable, "-P", "-m", "geoest"]})
    files = {**_plugin_files(), "settings.json": settings.encode()}
    for plugins in [folder.expanduser()] if folder else _plugin_folders(profile or "default"):
        target = plugins / _NAME
        try:
            target.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"Cannot create {target}: {error.strerror}. Choose another with --folder.") from error
        with staged(target / name for name in files) as drafts:
            for draft, content in zip(drafts, files.values(), strict=True):
                draft.write_bytes(content)
        say(f"Installed {target}")
        if target.is_relative_to(Path.home() / _FLATPAK):
            say(f"Flatpak's QGIS can run geoest once you allow it to run programs outside: {_LEAVING_THE_SANDBOX}")
    say("Restart QGIS, and tick geoest under Plugins > Manage and Install Plugins > Installed.")


@qgis_commands.command()
@guarded
def package(
    *, output: Annotated[Path, Option("--output", "-o", metavar="FILE.zip", help="The file.")] = Path(f"{_NAME}.zip")
) -> None:
    """Write the plugin as a zip file, for QGIS's Install from ZIP on any computer that has geoest."""
    from zipfile import ZIP_DEFLATED, ZipFile

    from geoest.io.files.staging import staged

    if output.suffix.lower() != ".zip":
        raise InputError(f"QGIS installs plugins from zip files, and {output} is not named as one. End it in .zip.")
    with staged([output.expanduser()]) as (draft,), ZipFile(draft, "w", ZIP_DEFLATED) as archive:
        for name, content in _plugin_files().items():
            archive.writestr(f"{_NAME}/{name}", content)
    say(f"Wrote {output}")


@qgis_commands.command(hidden=True)
def methods() -> None:
    """Print the methods. The plugin asks each time it loads, so its list is never out of date."""
    say("\n".join(ALL_METHODS))


def _plugin_files() -> dict[str, bytes]:
    source = Path(__file__).parents[1] / "qgis_plugin"
    metadata = (source / "metadata.txt").read_text(encoding="utf-8").format(version=__version__)
    return {file.name: file.read_bytes() for file in sorted(source.glob("*.py"))} | {"metadata.txt": metadata.encode()}


def _plugin_folders(profile: str) -> list[Path]:
    """In each QGIS that has this profile. One that has never been started is taken to be QGIS 3."""
    if profile == ".." or Path(profile).name != profile:
        raise InputError(f"{profile!r} is not the name of a profile. Give a folder with --folder.")
    if custom := os.environ.get("QGIS_CUSTOM_CONFIG_PATH"):
        homes = [Path(custom)]
    else:
        folders = [_data_folder(sys.platform), Path.home() / _FLATPAK / "data"]
        homes = [folder / "QGIS" / version for folder in folders for version in ("QGIS3", "QGIS4")]
    profiles = [home / "profiles" / profile for home in homes]
    existing = [each for each in profiles if each.is_dir()]
    return [each / "python" / "plugins" for each in existing or profiles[:1]]


def _data_folder(platform: str) -> Path:
    if platform == "win32":
        return Path(os.environ.get("APPDATA") or Path.home() / "AppData" / "Roaming")
    if platform == "darwin":
        return Path.home() / "Library" / "Application Support"
    return Path(os.environ.get("XDG_DATA_HOME") or Path.home() / ".local" / "share")
