"""A real QGIS, with the plugin installed in a temporary profile."""

import os
import shutil
import subprocess
import sys

import geopandas as gpd
import pytest
import shapely

# Debian's wrapper passes an option that its own qgis_process does not know.
QGIS_PROCESS = shutil.which("qgis_process.bin") or shutil.which("qgis_process")
QGIS_PYTHON = "/usr/bin/python3"


def absent(reason):
    (pytest.fail if os.environ.get("GEOEST_REQUIRE_QGIS") else pytest.skip)(reason)


@pytest.fixture(scope="session")
def in_profile(tmp_path_factory):
    if QGIS_PROCESS is None:
        absent("QGIS is not installed: qgis_process is not on the PATH")
    home = tmp_path_factory.mktemp("qgis")
    environment = os.environ | {"QT_QPA_PLATFORM": "offscreen", "QGIS_CUSTOM_CONFIG_PATH": str(home)}
    environment |= {"PATH": "/usr/bin:/bin"}  # or QGIS would take the Python of an activated environment for its own

    def run(*words):
        return subprocess.run(
            list(map(str, words)), env=environment, cwd=home, capture_output=True, text=True, timeout=300
        )

    done = run(sys.executable, "-m", "geoest", "qgis", "install")
    assert done.returncode == 0, done.stderr
    return run


@pytest.fixture(scope="session")
def qgis_process(in_profile):
    done = in_profile(QGIS_PROCESS, "plugins", "enable", "geoest_qgis")
    assert done.returncode == 0, done.stdout + done.stderr

    def run(algorithm, **parameters):
        words = [f"--{name}={value}" for name, value in parameters.items()]
        return in_profile(QGIS_PROCESS, "run", f"geoest:{algorithm}", *words)

    return run


@pytest.fixture(scope="session")
def qgis_python(in_profile):
    if not shutil.which(QGIS_PYTHON) or in_profile(QGIS_PYTHON, "-c", "import qgis.core").returncode:
        absent(f"{QGIS_PYTHON} cannot import qgis: install python3-qgis")
    return lambda *words: in_profile(QGIS_PYTHON, *words)


@pytest.fixture
def parcels(tmp_path):
    """Two on the Meuse floodplain, in degrees. One has two parts."""
    south = shapely.box(179_500, 331_000, 179_900, 331_300)
    north = shapely.box(180_500, 332_300, 180_700, 332_500) | shapely.box(180_900, 332_900, 181_100, 333_100)
    table = gpd.GeoDataFrame({"name": ["south", "north"]}, geometry=[south, north], crs=28992)
    table.to_crs(4326).to_file(path := tmp_path / "parcels.gpkg")
    return path
