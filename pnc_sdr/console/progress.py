"""Shows progress and time left: as a bar on a terminal, or as occasional lines in a log."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

from pnc_sdr.console.output import stderr, stdout

_LEAST_MEASURED_S = 2.0
_LONGEST_STEP_S = 5.0  # if the second step takes longer, the first alone gives an estimate
_LONG_S = 30.0  # no progress is logged for work with less time left than this
_LONGEST_PAUSE_S = 900.0
_UNITS = (("years", 365.25 * 86400), ("days", 86400.0), ("h", 3600.0), ("min", 60.0))


def duration_text(seconds: float) -> str:
    """
    >>> [duration_text(s) for s in (45, 200, 72_000, 1e8)]
    ['45 s', '3.3 min', '20 h', '3.2 years']
    """
    for unit, unit_s in _UNITS:
        if (count := seconds / unit_s) >= 1.5:
            return f"{count:.{int(count < 9.95)}f} {unit}"
    return f"{seconds:.0f} s"


class TimeLeft:
    """Estimates the time left from the pace since the first step.

    That leaves out the start-up time, and the work that a resumed job had already done.
    """

    def __init__(self) -> None:
        self._start: tuple[float, float] | None = None  # (time, share done)
        self._first_step: tuple[float, float] | None = None

    def seconds(self, now_s: float, share: float) -> float | None:
        if self._start is None or share < self._start[1]:
            self._start, self._first_step = (now_s, share), None
        if self._first_step is None and share > self._start[1]:
            self._first_step = now_s, share
        if self._first_step is None:
            return None
        since_s, base = self._first_step
        if share > base and now_s - since_s >= _LEAST_MEASURED_S:
            return max(0.0, 1 - share) * (now_s - since_s) / (share - base)
        if share == base and now_s - since_s >= _LONGEST_STEP_S:
            return max(0.0, 1 - share) * (since_s - self._start[0]) / (share - self._start[1])
        return None


class LogLines:
    """Makes progress lines: one once the work is known to be long, then at doubling intervals."""

    def __init__(self, description: str) -> None:
        self._description = description
        self._due_s: float | None = None
        self._pause_s = _LONG_S

    def line(self, now_s: float, share: float, left_s: float | None) -> str | None:
        if left_s is None or (left_s < _LONG_S if self._due_s is None else now_s < self._due_s):
            return None
        self._due_s = now_s + self._pause_s
        self._pause_s = min(2 * self._pause_s, _LONGEST_PAUSE_S)
        return f"{self._description}: {int(100 * share)} % done, {_left_text(left_s)}"


def _left_text(left_s: float | None) -> str:
    return "" if left_s is None else f"about {duration_text(left_s)} left"


@contextmanager
def share_bar(description: str) -> Iterator[Callable[[float], None]]:
    """Yield a callback that takes the share done, from 0 to 1, and shows the progress."""
    bar = Progress(
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TaskProgressColumn(),
        TimeElapsedColumn(),
        TextColumn("{task.fields[left]}"),
        console=stderr,
        transient=True,
        # On a terminal, print above the bar; leave a file alone.
        redirect_stdout=stdout.file.isatty(),
    )
    task = bar.add_task(description, total=1, left="")
    time_left, log = TimeLeft(), LogLines(description)
    has_bar = stderr.is_terminal and not stderr.is_dumb_terminal

    def show(share: float) -> None:
        now_s = time.monotonic()
        left_s = time_left.seconds(now_s, share)
        if has_bar:
            bar.start()
            bar.update(task, completed=share, left=_left_text(left_s))
        elif line := log.line(now_s, share, left_s):
            stderr.print(line)

    try:
        yield show
    finally:
        if has_bar:
            bar.stop()


def counting(show: Callable[[float], None], total: int) -> Callable[[int], None]:
    """Wrap `show` in a callback that takes the size of each step, not the share done."""
    done = 0

    def advance(amount: int) -> None:
        nonlocal done
        done += amount
        show(done / total)

    show(0.0)
    return advance
