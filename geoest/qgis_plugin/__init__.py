"""The QGIS plugin, installed as the folder `geoest_qgis`.

It runs in QGIS's own Python, which may be as old as 3.9, and reaches geoest only through a child process.
"""

from typing import Any


def classFactory(_interface: Any) -> Any:
    from .provider import Plugin

    return Plugin()
