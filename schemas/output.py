"""Writing a file so that its name holds the old one or the whole new one, whatever goes wrong."""

import errno
import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from .errors import InputError


def write_whole(path: Path, data: bytes | str, *, replace: bool = True) -> None:
    with whole_file(path, replace=replace) as file:
        file.write(data.encode() if isinstance(data, str) else data)


@contextmanager
def whole_file(path: Path, *, replace: bool = True) -> Iterator[BinaryIO]:
    """A hidden file beside ``path``, which takes its name if the block ends with no exception.

    Any ``OSError`` in the block is taken for a failed write, and becomes an ``InputError``.
    """
    with _blamed_on(path):
        if _is_stream(path):
            with path.open("wb") as file:
                yield file
            return
        with _draft(path, replace) as (draft, target):
            with draft.open("wb") as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            _check_target(target, replace)
            draft.replace(target)
    # The name lasts only once its folder is on the disk too. Not every system can be asked.
    with suppress(OSError):
        folder = os.open(target.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)


def check_writable(path: Path, *, replace: bool = True) -> None:
    """Refuse now what would fail after the work is done."""
    if not _is_stream(path):
        with _blamed_on(path), _draft(path, replace):
            pass


def _is_stream(path: Path) -> bool:
    """A pipe or a device holds nothing to lose, and a rename would destroy it."""
    return os.path.exists(path) and not (path.is_file() or path.is_dir())  # noqa: PTH110


@contextmanager
def _draft(path: Path, replace: bool) -> Iterator[tuple[Path, Path]]:
    target = Path(os.path.realpath(path))  # A link stays a link.
    _check_target(target, replace)
    draft = target.with_name(f".{target.name[:40]}.{uuid.uuid4().hex[:8]}.part")
    draft.touch(exist_ok=False)
    try:
        if target.exists():
            with suppress(PermissionError):  # Some shares and sticks have no modes.
                shutil.copymode(target, draft)
        yield draft, target
    finally:
        draft.unlink(missing_ok=True)


def _check_target(target: Path, replace: bool) -> None:
    if target.is_dir():
        raise OSError(errno.EISDIR, "it is a folder")
    if target.exists() and not replace:
        raise OSError(errno.EEXIST, "it exists already")
    if target.exists() and not os.access(target, os.W_OK):
        raise OSError(errno.EACCES, "it is read-only")


@contextmanager
def _blamed_on(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        remedy = "Make room" if error.errno in (errno.ENOSPC, errno.EFBIG) else "Name a new file"
        raise InputError(
            f"{path}: cannot be written ({error.strerror or error}). {remedy}."
        ) from error
