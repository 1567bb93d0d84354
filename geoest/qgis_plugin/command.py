"""Finding the geoest command, and running it in a child process."""

from __future__ import annotations

import json
import os
import re
import shutil
import subprocess
import sys
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import Any

from processing.core.ProcessingConfig import ProcessingConfig
from qgis.core import QgsProcessingException, QgsProcessingFeedback

SETTING = "GEOEST_COMMAND"

_REMEDY = 'Run "geoest qgis install" again, or give its path in Settings > Options > Processing > Providers > geoest.'
_OF_QGIS = ("PYTHON", "PROJ_LIB", "PROJ_DATA", "GDAL_DATA", "GDAL_DRIVER_PATH", "GEOTIFF_CSV")
_PROGRESS = re.compile(r"Progress: (\d+)%")
_PATIENCE_SECONDS = 5


def list_methods() -> list[str]:
    """The command's methods, or none if it cannot be run: running an algorithm then says why."""
    with suppress(QgsProcessingException, subprocess.TimeoutExpired), _start(["qgis", "methods"]) as child:
        try:
            names, _ = child.communicate(timeout=4 * _PATIENCE_SECONDS)
        finally:
            child.kill()
        return str(names).split()
    return []


def run(words: list[str], feedback: QgsProcessingFeedback, aliases: dict[str, str]) -> dict[str, Any]:
    """Run a command that prints JSON, and return that. Messages name each temporary file by its alias."""
    with _start(words) as child, ThreadPoolExecutor(2) as readers:
        printed = readers.submit(child.stdout.read)
        said = readers.submit(_relay, child.stderr, feedback, aliases)
        try:
            while child.poll() is None and not feedback.isCanceled():
                with suppress(subprocess.TimeoutExpired):
                    child.wait(0.1)
        finally:
            _stop(child)
    if feedback.isCanceled():
        raise QgsProcessingException("Cancelled.")
    if child.returncode:
        raise QgsProcessingException(said.result() or f"geoest stopped with status {child.returncode}. {_REMEDY}")
    result: dict[str, Any] = json.loads(printed.result())
    return result


def _locate() -> list[str]:
    """The user's setting, or what `geoest qgis install` recorded, or the command on the PATH."""
    if chosen := ProcessingConfig.getSetting(SETTING):
        return [str(chosen)]
    with suppress(FileNotFoundError):
        recorded: list[str] = json.loads(Path(__file__).with_name("settings.json").read_bytes())["command"]
        if _in_flatpak() or Path(recorded[0]).exists():
            return recorded
    if _in_flatpak():  # the sandbox cannot see the programs outside it
        return ["geoest"]
    if found := shutil.which("geoest", path=os.pathsep.join([os.environ.get("PATH", ""), *_windows_path()])):
        return [found]
    raise QgsProcessingException(f"Cannot find the geoest command. {_REMEDY}")


def _in_flatpak() -> bool:
    return "FLATPAK_ID" in os.environ


def _windows_path() -> list[str]:
    """The PATH that the user and the machine have set, which OSGeo4W replaces with its own as it starts QGIS."""
    folders: list[str] = []
    if sys.platform == "win32":
        import winreg

        machine = r"SYSTEM\CurrentControlSet\Control\Session Manager\Environment"
        for root, name in ((winreg.HKEY_LOCAL_MACHINE, machine), (winreg.HKEY_CURRENT_USER, "Environment")):
            with suppress(OSError), winreg.OpenKey(root, name) as key:
                folders += winreg.ExpandEnvironmentStrings(winreg.QueryValueEx(key, "Path")[0]).split(";")
    return [folder for folder in folders if folder]


def _start(words: list[str]) -> Any:
    command = _locate()
    if _in_flatpak():
        command = ["flatpak-spawn", "--host", "--watch-bus", "--env=PYTHONIOENCODING=utf-8", *command]
    environment = {name: value for name, value in os.environ.items() if not name.startswith(_OF_QGIS)}
    if folders := _windows_path():  # or geoest could load QGIS's own GDAL and PROJ
        environment["PATH"] = os.pathsep.join(folders)
    try:
        return subprocess.Popen(
            [*command, *words],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            env={**environment, "PYTHONIOENCODING": "utf-8"},
            encoding="utf-8",
            errors="replace",
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
    except OSError as error:
        raise QgsProcessingException(f"Cannot run {command[0]}: {error.strerror}. {_REMEDY}") from error


def _stop(child: subprocess.Popen[str]) -> None:
    """Ask first, so that the command removes its temporary files. A finished child is left alone."""
    child.terminate()
    try:
        child.wait(_PATIENCE_SECONDS)
    except subprocess.TimeoutExpired:
        child.kill()


def _relay(lines: Iterable[str], feedback: QgsProcessingFeedback, aliases: dict[str, str]) -> str:
    """Show progress, warnings and notices as they come, and return the error."""
    error: list[str] = []
    for line in map(str.rstrip, lines):
        for path, alias in aliases.items():
            line = line.replace(path, alias)
        if error or line.startswith("Error: "):
            error.append(line.removeprefix("Error: "))
        elif progress := _PROGRESS.fullmatch(line):
            feedback.setProgress(int(progress[1]))
        elif line.startswith("Warning: "):
            feedback.pushWarning(line)
        elif line:
            feedback.pushInfo(line)
    return "\n".join(error)
