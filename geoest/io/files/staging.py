"""Writing files completely or not at all, and never over an input.

Each file is written under its own name in a hidden folder beside its destination, so that whatever a
driver adds (`.aux.xml`, the parts of a shapefile) is found there and moves with it. A Zarr store is a
folder, and moves as a whole.
"""

import errno
import os
import shutil
import sys
import tempfile
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import TypeAlias

from geoest._types import FilePath
from geoest.errors import InputError, listed
from geoest.io.files.paths import split_choices
from geoest.io.files.scratch import publishing, scratch_folder

_SHAPEFILE_PARTS = (".shx", ".dbf", ".prj", ".cpg", ".qix", ".qpj", ".sbn", ".sbx")
_RASTERS_WITH_PRJ = (".asc", ".bil", ".flt", ".sdat", ".grd", ".dem")  # a shapefile of the same stem would take it
_SIDECARS = (".aux.xml", ".ovr", ".msk", "-wal", "-shm", "-journal")
_REMEDIES = {
    errno.ENOSPC: "Free some space, or write to another disk.",
    errno.EDQUOT: "Free some space, or write to another disk.",
    errno.EFBIG: "Write to a disk that takes larger files.",
    errno.EACCES: "Close any program that has it open, or choose a folder that you may write to.",
    errno.EPERM: "Choose a folder that you may write to.",
    errno.EROFS: "Choose a folder that you may write to.",
    errno.ENOENT: "Create its folder first.",
    errno.ENOTDIR: "Check the name of its folder.",
    errno.ENAMETOOLONG: "Choose a shorter name.",
}

_Undo: TypeAlias = list[tuple[Path, Callable[[], object]]]
"""For each change so far, the file and how to take the change back."""


@dataclass(frozen=True)
class _Draft:
    """A destination as the user named it, the same with links followed, and where it is being written."""

    named: Path
    final: Path
    temporary: Path

    def changes(self) -> dict[Path, Path | None]:
        """The new file for each place, or None where a file would describe the old contents."""
        if not self.temporary.exists():
            return {}
        changes: dict[Path, Path | None] = dict.fromkeys(_companions(self.named) + _companions(self.final))
        for file in self.temporary.parent.iterdir():
            if file != self.temporary and file.is_file():
                changes[self.final.with_name(file.name.replace(self.named.stem, self.final.stem, 1))] = file
        return {**changes, self.final: self.temporary}


@dataclass
class _Transaction:
    cleanup: ExitStack
    inputs: list[object] = field(default_factory=list)
    drafts: list[_Draft] = field(default_factory=list)


_current: ContextVar[_Transaction | None] = ContextVar("geoest_transaction", default=None)


def is_store(path: Path) -> bool:
    """Whether a destination is a Zarr store, the one kind of output that is a folder."""
    return path.suffix.lower() == ".zarr"


def check_writable(paths: Iterable[FilePath], inputs: Iterable[object] = ()) -> None:
    """Raise `InputError` unless every path can be written without harm to an input.

    Inputs that are not paths, such as None or a DataFrame, are passed over.
    """
    with ExitStack() as cleanup:
        _prepare(paths, inputs, cleanup)


@contextmanager
def staged(paths: Iterable[FilePath] = (), *, inputs: Iterable[object] = ()) -> Iterator[list[Path]]:
    """Yield a temporary path for each of `paths`, and move them all into place if the block succeeds.

    A block inside another inherits its inputs, and its files are moved when the outermost block ends.
    A temporary path that is never written leaves its destination as it was.
    """
    with _transaction() as transaction:
        transaction.inputs.extend(inputs)
        drafts = _prepare(paths, transaction.inputs, transaction.cleanup)
        with _explained(*(draft.named for draft in drafts)):
            yield [draft.temporary for draft in drafts]
        transaction.drafts.extend(drafts)


@contextmanager
def _transaction() -> Iterator[_Transaction]:
    if outer := _current.get():
        yield outer
        return
    with ExitStack() as cleanup:
        transaction = _Transaction(cleanup)
        cleanup.callback(_current.reset, _current.set(transaction))
        yield transaction
        if transaction.drafts:
            _commit(transaction.drafts)


@contextmanager
def _explained(*paths: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        if not paths or isinstance(error, ConnectionError | TimeoutError):
            raise
        cause = (error.strerror or str(error)).rstrip(".")
        remedy = _REMEDIES.get(error.errno or 0, "Check that the disk has free space and is writable.")
        raise InputError(f"Cannot write {listed(paths)}: {cause}. {remedy}") from error


def _prepare(paths: Iterable[FilePath], inputs: Iterable[object], cleanup: ExitStack) -> list[_Draft]:
    protected = {_identity(file): file for file in reversed(dict.fromkeys(_input_files(inputs)))}
    drafts = []
    for path in map(Path, paths):
        with _explained(path):
            _check_destination(path, protected)
            final = Path(os.path.realpath(path))
            temporary = cleanup.enter_context(scratch_folder(beside=final)) / path.name
            temporary.touch()  # the file system has the last word on the name
            temporary.unlink()
        drafts.append(_Draft(path, final, temporary))
    _check_distinct(drafts)
    return drafts


def _check_destination(path: Path, protected: dict[object, Path]) -> None:
    if "\0" in str(path):
        raise InputError(f"{str(path)!r} is not a file name. Choose another.")
    for file in (path, *_companions(path), *_companions(Path(os.path.realpath(path)))):
        if source := protected.get(_identity(file)):
            raise InputError(f"Writing {path} would overwrite the input {source}. Choose another name.")
    if path.exists() and is_store(path):
        _check_store(path, protected)
    elif path.exists() and not path.is_file():
        raise InputError(f"Cannot write {path}: it is a folder or a device. Give the name of a file.")
    if path.exists() and not os.access(path, os.W_OK):
        raise InputError(f"Cannot write {path}: it is read-only. Remove it, or choose another name.")


def _check_store(path: Path, protected: dict[object, Path]) -> None:
    if not any((path / name).is_file() for name in ("zarr.json", ".zgroup", ".zarray")):
        raise InputError(f"Cannot write {path}: it exists and is not a Zarr store. Remove it, or choose another name.")
    for source in protected.values():
        if _identity(path) in map(_identity, source.resolve().parents):
            raise InputError(f"Writing {path} would remove the input {source}. Choose another name.")


def _identity(path: Path) -> object:
    """The same for every name and link of a file, also of one that does not exist yet."""
    try:
        status = path.stat()
    except OSError:
        return os.path.realpath(path)
    return (status.st_dev, status.st_ino) if status.st_ino else os.path.realpath(path)


def _check_distinct(drafts: list[_Draft]) -> None:
    for final, count in Counter(draft.final for draft in drafts).items():
        if count > 1:
            raise InputError(f"Two outputs would both be written to {final}. Give each its own name.")


def _input_files(inputs: Iterable[object]) -> Iterator[Path]:
    for each in inputs:
        if isinstance(each, str | os.PathLike) and (file := split_choices(each)):
            members = list(file.path.glob("*.[sS][hH][pP]")) if file.path.is_dir() else []
            for path in (file.path, file.path.resolve(), *members):
                yield from (path, *_companions(path))
                if path.suffix.lower() in _RASTERS_WITH_PRJ:
                    yield path.with_suffix(".prj")


def _companions(path: Path) -> list[Path]:
    """The other files that GDAL would read as part of this one."""
    if not path.name:
        return []
    names = [path.name + ending for ending in _SIDECARS]
    if path.suffix.lower() == ".shp":
        names += [path.stem + spelling for part in _SHAPEFILE_PARTS for spelling in (part, part.upper())]
    return [path.with_name(name) for name in names]


def _commit(drafts: list[_Draft]) -> None:
    _check_distinct([draft for draft in drafts if draft.temporary.exists()])
    for draft in drafts:
        with _explained(draft.named):
            for path in filter(None, draft.changes().values()):
                for file in filter(Path.is_file, path.rglob("*")) if path.is_dir() else [path]:
                    _flush(file)
    with publishing(), _undone_on_failure() as undo:
        for draft in drafts:
            with _explained(draft.named):
                changes = draft.changes()
                earlier = Path(tempfile.mkdtemp(dir=draft.temporary.parent))
                for number, (final, new) in enumerate(changes.items()):
                    _replace(final, new, earlier / str(number), undo)


@contextmanager
def _undone_on_failure() -> Iterator[_Undo]:
    """Whatever stopped a step may stop its undoing too. The rest is still undone, and the error says what was not."""
    undo: _Undo = []
    try:
        yield undo
    except BaseException as error:
        stuck = []
        for final, take_back in reversed(undo):
            try:
                take_back()
            except OSError:
                stuck.append(final)
        if stuck and isinstance(error, InputError):
            raise InputError(f"{error} Then run again: {listed(stuck)} could not be put back as before.") from error
        raise


def _flush(file: Path) -> None:
    """Some disks admit that they are full only now."""
    with file.open("rb+") as handle:
        try:
            os.fsync(handle.fileno())
        except OSError as error:
            if error.errno not in (errno.EINVAL, errno.ENOTSUP):
                raise


def _replace(final: Path, new: Path | None, backup: Path, undo: _Undo) -> None:
    """Put `new` in the place of `final`, or remove `final`, and note how to take that back."""
    if new is not None and new.is_dir():
        _replace_store(final, new, backup, undo)
        return
    if os.path.isfile(final):  # noqa: PTH113  (pathlib raises on a name that is too long)
        undo.append((final, partial(_restore, backup, final)))
        _set_aside(final, backup)
        if new is None:
            final.unlink(missing_ok=True)
        else:
            with suppress(OSError):
                shutil.copymode(backup, new)
    elif new is not None:
        undo.append((final, partial(final.unlink, missing_ok=True)))
    if new is not None:
        new.replace(final)


def _set_aside(final: Path, backup: Path) -> None:
    """By a second link, so that the name is never vacant, even if the process is killed.

    On Windows a file that is open can be linked, but then neither replaced nor cleared away. Moving it fails cleanly.
    """
    if sys.platform != "win32":
        with suppress(OSError):
            backup.hardlink_to(final)
            return
    final.replace(backup)


def _replace_store(final: Path, new: Path, backup: Path, undo: _Undo) -> None:
    if final.exists():
        _check_store(final, {})  # it may have appeared during a long run
        final.replace(backup)
        undo.append((final, partial(_restore, backup, final)))
    new.replace(final)
    undo.append((final, partial(final.replace, new)))


def _restore(backup: Path, final: Path) -> None:
    if backup.exists() and _identity(backup) != _identity(final):
        backup.replace(final)
