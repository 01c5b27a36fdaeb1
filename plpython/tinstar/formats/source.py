"""The files behind a path: finding and opening them, progress, and errors that give the place."""

import glob
import gzip
import io
import os
import stat
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, BinaryIO, cast

from tinstar.core.errors import State, TinError

Progress = Callable[[float], None]

COPY_AGAIN = "Copy or export the file again."
ESRI_POINTS = "tnxy.adf"  # stands for the folder of an Esri TIN

_GZIP_SIGNATURE = b"\x1f\x8b\x08"
_UNPACKED_BLOCK_BYTES = 1 << 20


@dataclass
class Meter:
    """Tells the caller how much of all the files is read. The caller may raise to cancel."""

    progress: Progress | None
    total_bytes: int
    done_bytes: float = 0

    def reach(self, done_bytes: float) -> None:
        self.done_bytes = max(self.done_bytes, done_bytes)
        if self.progress:
            self.progress(min(1.0, self.done_bytes / max(1, self.total_bytes)))


@dataclass(frozen=True)
class Source:
    path: str
    size: int  # of what `open` gives
    meter: Meter
    bytes_before: int  # in the files that are read before this one
    is_gzipped: bool = False

    @property
    def label(self) -> str:
        return printable(self.path)

    @property
    def ending(self) -> str:
        return Path(self.path.lower().removesuffix(".gz")).suffix

    def open(self) -> BinaryIO:
        with system_errors(self.path):
            if self.is_gzipped:
                return cast(BinaryIO, io.BufferedReader(_Unpacked(self)))
            return Path(self.path).open("rb")

    def head(self, size: int) -> bytes:
        with self.open() as file, system_errors(self.path):
            return file.read(size)

    def beside(self, *endings: str) -> "Source | None":
        """A small file of the same name with another ending."""
        path = Path(self.path[:-3] if self.path.lower().endswith(".gz") else self.path)
        for ending in (*endings, *map(str.upper, endings)):
            if os.path.isfile(other := str(path.with_suffix(ending))):  # noqa: PTH113
                return Source(other, 1, self.meter, bytes_before=-1)
        return None

    def previewed(self) -> "Source":
        """The same file, for a look ahead that does not count as progress."""
        return replace(self, bytes_before=-self.size)

    def report(self, fraction: float) -> None:
        self.meter.reach(self.bytes_before + fraction * self.size)

    def tick(self) -> None:
        """Lets the caller cancel during work that does not advance through the file."""
        self.meter.reach(0)

    def error(
        self,
        problem: str,
        *,
        hint: str,
        line: int | None = None,
        state: State = State.BAD_FILE_FORMAT,
    ) -> TinError:
        place = f'file "{self.label}"' + ("" if line is None else f", line {line}")
        return TinError(state, f"{place}: {problem}", hint=hint)

    def truncated(self, evidence: str, line: int | None = None) -> TinError:
        return self.error(f"the file is truncated: {evidence}", line=line, hint=COPY_AGAIN)


class _Unpacked(io.RawIOBase):
    """The content of a gzip file. It has no `fileno`, through which the packed bytes would show."""

    def __init__(self, source: Source) -> None:
        self._source = source
        self._file = gzip.GzipFile(source.path, "rb")

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        with self._archive_errors():
            return self._file.readinto(buffer)

    def tell(self) -> int:
        return self._file.tell()

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        target = offset + {os.SEEK_CUR: self.tell(), os.SEEK_END: self._source.size}.get(whence, 0)
        with self._archive_errors():
            if target < self.tell():
                self._file.rewind()
            # Seeking means unpacking all that lies between, which a cancel must not wait for.
            while self._file.read(max(0, min(target - self.tell(), _UNPACKED_BLOCK_BYTES))):
                self._source.tick()
        return self.tell()

    def close(self) -> None:
        if hasattr(self, "_file"):  # not if opening it failed
            self._file.close()
        super().close()

    @contextmanager
    def _archive_errors(self) -> Iterator[None]:
        try:
            yield
        except EOFError as error:
            raise self._source.truncated("its gzip data ends too soon") from error
        except (gzip.BadGzipFile, zlib.error) as error:
            problem = f"its gzip data is damaged: {error}"
            raise self._source.error(problem, hint=COPY_AGAIN) from error


def find_sources(patterns: Sequence[str], progress: Progress | None) -> list[Source]:
    meter = Meter(progress, total_bytes=0)
    sources = []
    for pattern in patterns:
        for path in dict.fromkeys(map(_main_file, _matches(pattern))):
            source = _measured(Source(path, _size(path), meter, bytes_before=meter.total_bytes))
            sources.append(source)
            meter.total_bytes += source.size
    return sources


def files_in(folder: str) -> dict[str, str]:
    """The paths of its regular files, by their names in lower case."""
    with system_errors(folder):
        return {path.name.lower(): str(path) for path in Path(folder).iterdir() if path.is_file()}


def printable(text: str) -> str:
    """Escapes what PostgreSQL's text cannot hold: NUL, and the bytes of a name not in UTF-8."""
    with suppress(UnicodeError):  # in the C locale, Python leaves a name's bytes undecoded
        text = text.encode(errors="surrogateescape").decode()
    return text.encode(errors="backslashreplace").decode().replace("\0", "\\0")


def excerpt(text: str) -> str:
    text = printable(text.strip())
    return f'"{text}"' if len(text) <= 60 else f'"{text[:57]}..."'


@contextmanager
def system_errors(path: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        if isinstance(error, FileNotFoundError | NotADirectoryError):
            state = State.UNDEFINED_FILE
            hint = (
                "Check the path. The SQL function reads files on the server; "
                "the tin2pgsql command reads them on the machine where it runs."
            )
        elif isinstance(error, PermissionError):
            state = State.INSUFFICIENT_PRIVILEGE
            hint = "The account that reads it (in SQL, the server's) needs the right to."
        else:
            state, hint = State.IO_ERROR, "Check the path and the disk that it is on."
        message = f'could not read file "{printable(path)}": {error.strerror or error}'
        raise TinError(state, message, hint=hint) from error


def _matches(pattern: str) -> list[str]:
    if os.path.lexists(pattern) or not any(mark in pattern for mark in "*?["):
        return [pattern]
    # The second try is for a wildcard inside a directory whose name has brackets.
    paths = glob.glob(pattern) or glob.glob(pattern.replace("[", "[[]"))  # noqa: PTH207
    if not paths:
        raise TinError(
            State.UNDEFINED_FILE,
            f'no file matches "{printable(pattern)}"',
            hint="Check the path, its upper and lower case, and the right to list the directory.",
        )
    return sorted(paths)


def _main_file(path: str) -> str:
    """An Esri TIN goes by its folder or by any of its parts."""
    with system_errors(path):
        is_folder = stat.S_ISDIR(Path(path).stat().st_mode)
    if is_folder or path.lower().endswith(".adf"):
        return files_in(path if is_folder else str(Path(path).parent)).get(ESRI_POINTS, path)
    return path


def _measured(source: Source) -> Source:
    """Unpacks a gzip file once to count its bytes, as the size that it states cannot be trusted."""
    if source.ending == ".adf" or source.head(len(_GZIP_SIGNATURE)) != _GZIP_SIGNATURE:
        return source
    source, size = replace(source, is_gzipped=True), 0
    with source.open() as file, system_errors(source.path):
        while block := file.read(_UNPACKED_BLOCK_BYTES):
            size += len(block)
            source.tick()
    if size == 0:
        raise source.error("it is empty once unpacked", hint=COPY_AGAIN)
    return replace(source, size=size)


def _size(path: str) -> int:
    with system_errors(path):
        status = Path(path).stat()
    name = printable(path)
    if stat.S_ISDIR(status.st_mode):
        hint = f'To load the files in it, use a wildcard such as "{Path(name, "*.laz")}".'
        raise TinError(State.WRONG_OBJECT_TYPE, f'"{name}" is a directory', hint=hint)
    if not stat.S_ISREG(status.st_mode):
        hint = "A pipe or a device cannot be read twice. Save its data to a file first."
        raise TinError(State.WRONG_OBJECT_TYPE, f'"{name}" is not a regular file', hint=hint)
    if status.st_size == 0:
        raise TinError(State.BAD_FILE_FORMAT, f'file "{name}" is empty', hint=COPY_AGAIN)
    return status.st_size
