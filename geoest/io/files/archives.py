"""Zip archives: a limit on their unpacked size, and the one dataset in them."""

import zipfile
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path, PurePosixPath

from geoest.errors import InputError
from geoest.io.files.scratch import scratch_folder
from geoest.io.files.source import Source, decoding
from geoest.spatial.values.columns import matching_names

MOST_UNPACKED_BYTES = 4 * 2**30


def check_unpacked_size(members: Sequence[zipfile.ZipInfo], most: int, remedy: str) -> None:
    """Refuse members by their stated sizes, past which `zipfile` unpacks nothing."""
    size = sum(member.file_size for member in members)
    if size > most:
        raise InputError(f"It unpacks to {size / 2**20:,.0f} MiB; the limit is {most / 2**20:,.0f}. {remedy}")


@contextmanager
def unpacked(source: Source, preferences: Sequence[Collection[str]]) -> Iterator[Source]:
    """Unpack one dataset, with its companion files, into a temporary folder.

    `preferences` holds groups of extensions. The first group that occurs in the archive is chosen from.
    """
    with scratch_folder() as folder:
        with decoding("a zip archive"), zipfile.ZipFile(source.path) as archive:
            members = {_path(member): member for member in archive.infolist() if _is_content(member)}
            chosen, layer = _choose(source, list(members), preferences)
            parts = {path: member for path, member in members.items() if _belongs(path, chosen)}
            check_unpacked_size(list(parts.values()), MOST_UNPACKED_BYTES, "Unpack it and name the file.")
            for path, member in parts.items():
                member.filename = chosen.stem + path.suffix.lower()
            files = {path: archive.extract(member, folder) for path, member in parts.items()}
        yield replace(source, path=Path(files[chosen]), layer=layer)


def _path(member: zipfile.ZipInfo) -> PurePosixPath:
    return PurePosixPath(member.filename.replace("\\", "/"))


def _is_content(member: zipfile.ZipInfo) -> bool:
    path = _path(member)
    return not (member.is_dir() or "__MACOSX" in path.parts or path.name.startswith("."))


def _belongs(path: PurePosixPath, dataset: PurePosixPath) -> bool:
    return path.parent == dataset.parent and path.stem.lower() == dataset.stem.lower()


def _choose(
    source: Source, paths: list[PurePosixPath], preferences: Sequence[Collection[str]]
) -> tuple[PurePosixPath, str | None]:
    """The dataset, and the layer that is still to be chosen inside it."""
    groups = [[path for path in paths if path.suffix.lower() in suffixes] for suffixes in preferences]
    datasets = [path for group in groups for path in group]
    likely = next(filter(None, groups), [])
    if source.layer is not None:
        for names in ([str(path) for path in datasets], [path.stem for path in likely]):
            if len(found := matching_names(names, source.layer)) == 1:
                return datasets[names.index(found[0])], None
        if len(likely) == 1:
            return likely[0], source.layer
    name = source.choose_layer([str(path) for path in datasets], [str(path) for path in likely], "dataset")
    return PurePosixPath(name), None
