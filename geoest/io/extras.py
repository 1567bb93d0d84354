"""Importing what only the `dask` extra installs."""

import importlib
from typing import Any

from geoest.errors import InputError


def import_extra(module: str, purpose: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise InputError(
            f"{purpose} needs {module}, which cannot be imported. "
            'Install the extra geoest[dask]: in its folder, pip install ".[dask]".'
        ) from error
