"""What the commands say, and how they end."""

import argparse
import signal
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from enum import IntEnum
from typing import NoReturn

import psycopg
from tqdm import tqdm

from tinstar.core.errors import TinError

_BAR_FORMAT = "{desc} {percentage:3.0f}%|{bar}| {elapsed}<{remaining}"


class ExitCode(IntEnum):
    DONE = 0
    FAILED = 1
    USAGE = 2
    NO_CONNECTION = 3
    INTERRUPTED = 130


class NoConnectionError(Exception):
    """The server could not be reached, or refused the login."""


def size_in_words(size: int) -> str:
    if size < 2**10:
        return f"{size} bytes"
    return f"{size / 2**10:,.0f} kB" if size < 2**20 else f"{size / 2**20:,.1f} MB"


class Console:
    """Messages go to standard error, each on one line, in the form of PostgreSQL's own programs."""

    def __init__(self, program: str) -> None:
        self.program = program

    def say(self, level: str, text: str | None) -> None:
        if text:
            one_line = " ".join(line.strip() for line in text.splitlines())
            tqdm.write(f"{self.program}: {level}: {one_line}", file=sys.stderr)

    def report(self, level: str, message: str, detail: str | None, hint: str | None) -> None:
        self.say(level, message)
        self.say("detail", detail)
        self.say("hint", hint)

    def relay(self, notice: psycopg.errors.Diagnostic) -> None:
        level = (notice.severity_nonlocalized or "notice").lower()
        self.report(level, notice.message_primary or "", notice.message_detail, notice.message_hint)

    def status(self, text: str) -> None:
        """For a person who is waiting, so not for a log."""
        if sys.stderr.isatty():
            print(text, file=sys.stderr)

    @contextmanager
    def progress(self, activity: str) -> Iterator[Callable[[float], None]]:
        hidden = not sys.stderr.isatty()
        with tqdm(total=1, desc=activity, bar_format=_BAR_FORMAT, disable=hidden) as bar:

            def show(fraction: float) -> None:
                bar.update(fraction - bar.n)

            yield show

    @contextmanager
    def byte_count(self, activity: str) -> Iterator[Callable[[int], object]]:
        """Progress where the total is not known."""
        with tqdm(desc=activity, unit="B", unit_scale=True, disable=not sys.stderr.isatty()) as bar:
            yield bar.update

    def run(self, work: Callable[[], None]) -> ExitCode:
        # psycopg answers KeyboardInterrupt by cancelling the statement on the server.
        signal.signal(signal.SIGTERM, signal.default_int_handler)
        if not sys.warnoptions:  # what libraries tell programmers is no message for a user
            warnings.simplefilter("ignore")
        try:
            work()
        except TinError as error:
            self.report("error", error.message, error.detail, error.hint)
        except NoConnectionError as error:
            hint = "Name the server with -h, -p, -U and -d, or PGHOST, PGPORT, PGUSER, PGDATABASE."
            self.report("error", str(error), None, hint)
            return ExitCode.NO_CONNECTION
        except psycopg.Error as error:
            diag = error.diag
            message = diag.message_primary or str(error)
            self.report("error", message, diag.message_detail, diag.message_hint)
        except (OSError, UnicodeError) as error:
            self.say("error", str(error))
        except MemoryError:
            self.say("error", "out of memory")
        except KeyboardInterrupt:
            self.say("error", "cancelled")
            return ExitCode.INTERRUPTED
        else:
            return ExitCode.DONE
        return ExitCode.FAILED


class Parser(argparse.ArgumentParser):
    """Leaves -h to mean the host, as it does for psql."""

    def __init__(self, program: str, usage: str, description: str, epilog: str) -> None:
        super().__init__(
            program,
            usage,
            description,
            epilog,
            formatter_class=argparse.RawDescriptionHelpFormatter,
            add_help=False,
        )
        self.add_argument("-?", "--help", action="help", help="show this help")

    def error(self, message: str) -> NoReturn:
        Console(self.prog).report("error", message, None, f'Try "{self.prog} --help".')
        sys.exit(ExitCode.USAGE)
