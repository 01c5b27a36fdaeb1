"""The memory, threads and disk that one large job may use."""

import math
import signal
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import chain, islice
from typing import TypeVar

from tinstar.core import kernel
from tinstar.core.spill import Spill

T = TypeVar("T")
R = TypeVar("R")

_BYTES_PER_POINT = 320  # while its block is triangulated and packed
_LARGEST_BLOCK = 250_000  # beyond this the processor's caches no longer help
_SMALLEST_BLOCK = 64
_WORTH_A_THREAD = 50_000


def _say_nothing(_: str) -> None:
    pass


@dataclass
class Resources:
    """Half the memory is for the blocks in hand, and half for two spills."""

    memory: int = 512 << 20
    workers: int = 1
    temp_folder: str | None = None
    largest_file: float = math.inf
    notify: Callable[[str], None] = _say_nothing
    report: Callable[[str], None] = _say_nothing  # progress; called often
    _cleanup: ExitStack = field(default_factory=ExitStack)
    _pool: ThreadPoolExecutor | None = None

    def __enter__(self) -> "Resources":
        return self

    def __exit__(self, *_: object) -> None:
        if self._pool:
            self._pool.shutdown(cancel_futures=True)
        self._cleanup.close()

    def anew(self) -> "Resources":
        """For one step of a job, whose spills are to end with it."""
        return replace(self, _cleanup=ExitStack(), _pool=None)

    def spill(self) -> Spill:
        spill = Spill(self.memory // 4, self.temp_folder, self.largest_file)
        self._cleanup.callback(spill.close)
        return spill

    def block_points(self, count: float = math.inf) -> int:
        """Of a job with this many points: enough blocks to keep the workers busy to the end."""
        fitting = self.memory // 2 // (self.workers + 2) // _BYTES_PER_POINT
        shared = max(count / (3 * self.workers), _WORTH_A_THREAD)
        return math.ceil(max(min(fitting, shared, _LARGEST_BLOCK), _SMALLEST_BLOCK))

    def block_count(self, count: int, block_points: int) -> int:
        """Where a few more make little difference, so many that no worker ends alone."""
        blocks = math.ceil(count / block_points)
        return blocks + -blocks % self.workers * (blocks > 3 * self.workers)

    def start(self, work: Callable[[], R]) -> Future[R]:
        self._pool = self._pool or ThreadPoolExecutor(self.workers)
        with signals_blocked():
            return self._pool.submit(work)

    def map(self, function: Callable[[T], R], items: Iterable[T]) -> Iterator[R]:
        """In order, a few ahead. The function may call the kernel and spills, never PostgreSQL."""
        items = iter(items)
        first = list(islice(items, 2))
        is_parallel = self.workers > 1 and len(first) > 1
        running: deque[Future[R]] = deque()
        for item in chain(_drained(first), items):
            kernel.poll()
            if not is_parallel:
                yield function(item)
                continue
            running.append(self.start(partial(function, item)))
            if len(running) > self.workers + 1:
                yield running.popleft().result()
        while running:
            yield running.popleft().result()


def _drained(items: list[T]) -> Iterator[T]:
    while items:
        yield items.pop(0)


@contextmanager
def signals_blocked() -> Iterator[None]:
    """Threads that start meanwhile inherit this, so PostgreSQL's handlers never run in them."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, range(1, 32))
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)
