"""Writes a file that appears whole or not at all."""

import errno
import os
import secrets
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from tinstar.core.errors import State, TinError

_OPEN_FILES = Path("/proc/self/fd")
_STATES = {
    errno.ENOENT: State.UNDEFINED_FILE,
    errno.EACCES: State.INSUFFICIENT_PRIVILEGE,
    errno.EPERM: State.INSUFFICIENT_PRIVILEGE,
    errno.EROFS: State.INSUFFICIENT_PRIVILEGE,
}


@contextmanager
def atomic_file(path: str, overwrite: bool) -> Iterator[BinaryIO]:
    """A new file takes the name if the block ends without an exception."""
    try:
        mode = _check_replaceable(path, overwrite)
        draft = Path(path).parent / f".tinstar-{secrets.token_hex(8)}.part"
        unnamed = _open_unnamed(draft.parent)
        file = unnamed or draft.open("xb")
        try:
            with file:
                if mode is not None:
                    os.fchmod(file.fileno(), mode)
                yield file
                file.flush()
                os.fsync(file.fileno())
                if unnamed:
                    with suppress(FileExistsError):
                        _give_name(file, Path(path))
                        return
                    _give_name(file, draft)  # only a rename can replace a file
            _publish(draft, path, overwrite)
        finally:
            with suppress(OSError):
                draft.unlink()
    except OSError as error:
        message = f'could not write "{path}": {error.strerror or error}'
        raise TinError(_STATES.get(error.errno or 0, State.IO_ERROR), message) from error


def _open_unnamed(folder: Path) -> BinaryIO | None:
    """A file that vanishes if the process is killed. None where the system has no such files."""
    if hasattr(os, "O_TMPFILE") and _OPEN_FILES.is_dir():
        with suppress(OSError):
            return os.fdopen(os.open(folder, os.O_TMPFILE | os.O_WRONLY, 0o666), "wb")
    return None


def _give_name(file: BinaryIO, path: Path) -> None:
    # src_dir_fd is ignored for an absolute path, but makes Python call linkat, which follows links.
    os.link(_OPEN_FILES / str(file.fileno()), path, src_dir_fd=file.fileno())


def _check_replaceable(path: str, overwrite: bool) -> int | None:
    """Gives the permissions of the file that is there."""
    try:
        mode = Path(path).lstat().st_mode
    except FileNotFoundError:
        return None
    if not stat.S_ISREG(mode):
        raise TinError(
            State.IO_ERROR,
            f'could not write "{path}": it is not a regular file',
            hint="A folder, a link or a device is never replaced.",
        )
    if not overwrite:
        raise _exists(path)
    return mode & 0o777


def _publish(draft: Path, path: str, overwrite: bool) -> None:
    if not overwrite:
        # Unlike a rename, a link fails if the file has appeared meanwhile.
        with suppress(OSError):  # also where the file system has no links
            os.link(draft, path)
            return
        if os.path.lexists(path):
            raise _exists(path)
    draft.replace(path)


def _exists(path: str) -> TinError:
    hint = "To replace it, use the option overwrite."
    return TinError(State.DUPLICATE_FILE, f'the file "{path}" already exists', hint=hint)
