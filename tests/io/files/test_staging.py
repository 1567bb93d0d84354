import errno
import os
import subprocess
import sys
from pathlib import Path

import pytest

from geoest.errors import InputError
from geoest.io.files.staging import check_writable, staged
from tests.io.samples import contents


def write(*paths, inputs=(), failure=None):
    with staged(paths, inputs=inputs) as temporary:
        for path in temporary:
            path.write_text("new")
        if failure:
            raise failure


def plant(folder, *names):
    for name in names:
        (folder / name).write_text("old")
    return contents(folder)


def test_nothing_changes_until_the_outermost_block_ends(tmp_path):
    plant(tmp_path, "a.tif")
    with staged():
        write(tmp_path / "a.tif")
        write(tmp_path / "b.html")
        assert (tmp_path / "a.tif").read_text() == "old"
        assert not (tmp_path / "b.html").exists()
    assert contents(tmp_path) == {"a.tif": b"new", "b.html": b"new"}


def test_a_later_failure_discards_a_finished_inner_block(tmp_path):
    before = plant(tmp_path, "a.tif")

    def command():
        with staged():
            write(tmp_path / "a.tif")
            write(tmp_path / "b.html", failure=OSError(errno.ENOSPC, "No space left on device"))

    with pytest.raises(InputError, match=r"b\.html: No space left on device\. Free some space"):
        command()
    assert contents(tmp_path) == before


def test_a_killed_process_leaves_the_earlier_file(tmp_path):
    plant(tmp_path, "a.tif")
    script = """
import os
from geoest.io.files.staging import staged
with staged(["a.tif"]) as (path,):
    path.write_text("half")
    os._exit(9)
"""
    assert subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=False).returncode == 9
    assert {name: text for name, text in contents(tmp_path).items() if name[0] != "."} == {"a.tif": b"old"}


def test_a_temporary_path_can_be_staged_again_or_left_unwritten(tmp_path):
    plant(tmp_path, "b.csv")
    with staged([tmp_path / "a.csv", tmp_path / "b.csv"]) as (temporary, _):
        write(temporary)
    assert contents(tmp_path) == {"a.csv": b"new", "b.csv": b"old"}


@pytest.mark.parametrize("links", [True, False])
@pytest.mark.parametrize(("failure", "raised"), [(PermissionError, InputError), (KeyboardInterrupt,) * 2])
def test_a_failed_rename_takes_back_the_others(tmp_path, monkeypatch, links, failure, raised):
    before = plant(tmp_path, "a.tif", "a.tif.ovr", "c.tif")
    replace = Path.replace

    def failing(source, target):
        if source.name == target.name == "c.tif":
            raise failure
        return replace(source, target)

    def no_links(*_):
        raise OSError(errno.EPERM, "This file system has no hard links")

    monkeypatch.setattr(Path, "replace", failing)
    if not links:
        monkeypatch.setattr(Path, "hardlink_to", no_links)
    with pytest.raises(raised):
        write(tmp_path / "a.tif", tmp_path / "b.tif", tmp_path / "c.tif")
    assert contents(tmp_path) == before


def test_new_sidecars_move_along_and_stale_ones_go(tmp_path):
    plant(tmp_path, "a.tif", "a.tif.aux.xml", "a.tif.ovr", "a.qml", "b.prj", "b.qix")
    with staged([tmp_path / "a.tif", tmp_path / "b.shp"]) as (raster, vector):
        for path in (raster, raster.with_suffix(".tif.aux.xml"), vector, vector.with_suffix(".dbf")):
            path.write_text("new")
    new = dict.fromkeys(["a.tif", "a.tif.aux.xml", "b.shp", "b.dbf"], b"new")
    assert contents(tmp_path) == {**new, "a.qml": b"old"}


def test_a_link_is_written_through_and_permissions_are_kept(tmp_path):
    plant(tmp_path, "real.csv")
    (tmp_path / "real.csv").chmod(0o640)
    (tmp_path / "link.csv").symlink_to("real.csv")
    write(tmp_path / "link.csv")
    assert (tmp_path / "link.csv").is_symlink()
    assert (tmp_path / "real.csv").read_text() == "new"
    assert (tmp_path / "real.csv").stat().st_mode & 0o777 == 0o640


@pytest.mark.parametrize("name", ["in.shp", "in.dbf", "soft.csv", "hard.csv", "alias/in.shp", "dem.tif"])
def test_inputs_are_never_overwritten(tmp_path, name):
    plant(tmp_path, "in.shp", "in.dbf", "dem.tif")
    (tmp_path / "soft.csv").symlink_to("in.shp")
    (tmp_path / "hard.csv").hardlink_to(tmp_path / "in.dbf")
    (tmp_path / "alias").symlink_to(tmp_path)
    inputs = [None, tmp_path / "in.shp", f"{tmp_path}/dem.tif:2"]
    with pytest.raises(InputError, match="overwrite the input"):
        check_writable([tmp_path / name], inputs)
    with pytest.raises(InputError, match="overwrite the input"), staged(inputs=inputs):
        write(tmp_path / name)
    write(tmp_path / "in.tif", inputs=inputs)


@pytest.mark.parametrize(
    ("names", "message"),
    [
        (["missing/a.tif"], "Create its folder"),
        (["file/a.tif"], "name of its folder"),
        (["."], "is a folder"),
        (["a" * 300], "shorter name"),
        (["a\0.tif"], "not a file name"),
        (["a.tif", "a.tif"], "Two outputs"),
    ],
)
def test_unwritable_destinations_are_explained(tmp_path, names, message):
    before = plant(tmp_path, "file")
    with pytest.raises(InputError, match=message):
        check_writable([tmp_path / name for name in names])
    assert contents(tmp_path) == before


def test_a_folder_without_permission_is_explained(tmp_path, monkeypatch):
    def denied(*_):
        raise PermissionError(errno.EACCES, "Permission denied")

    monkeypatch.setattr(os, "mkdir", denied)  # permissions would not stop root
    with pytest.raises(InputError, match="folder that you may write to"):
        check_writable([tmp_path / "a.tif"])
