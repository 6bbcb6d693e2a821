"""Makes a program that Companion generated behave as `pnc-sdr node` does.

Companion's own main() builds the top block, starts it and waits. It has no hook for a report, for
clean-up or for an exit status, so we wrap the top block's `start` and register an exit handler.
"""

import atexit
import gc
import os
import signal
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from types import TracebackType
from typing import TYPE_CHECKING, Any

from pnc_sdr.console.output import print_error, stderr
from pnc_sdr.console.process import set_up_process
from pnc_sdr.console.summary import print_report
from pnc_sdr.errors import BadInput, JobFailed, PncError
from pnc_sdr.sizes import Sizes
from pnc_sdr.testbed.stopping import STOP_SIGNALS

if TYPE_CHECKING:
    from pnc_sdr.codes import GivenCode
    from pnc_sdr.endpoints.file import FileEndpoint

_INTERRUPTED = 130
_EXIT_PROMPT = "Press Enter to quit"
_POLL_S = 0.05
_REPORTS = ("text", "json")
_TIMEOUTS = ("timeout_s", "start_timeout_s")


def prepare() -> None:
    """Set up the process, its exception hook and its signals. Generated programs call it first."""
    set_up_process()
    sys.excepthook = _exit_with_cause
    signal.signal(signal.SIGTERM, _refuse_to_start)  # until Companion's main() sets its own
    for number in set(STOP_SIGNALS) - {signal.SIGINT, signal.SIGTERM}:  # main() sets only those
        if signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, lambda *_: signal.raise_signal(signal.SIGTERM))


def configured_rate_hz(config_file: str) -> float:
    """The rate that Companion shows while you edit. A bad config is reported when you run."""
    from pnc_sdr.config import load_config

    try:
        return load_config(config_file).link.sample_rate_hz
    except PncError:
        return load_config().link.sample_rate_hz


def file_endpoint(send: str = "", receive: str = "") -> "FileEndpoint":
    from pnc_sdr.endpoints.file import FileEndpoint

    if not (send or receive):
        raise BadInput("this end has nothing to do. Give it a file to send, to receive, or both.")
    return FileEndpoint(send, receive)


def _wait_in_turn(wait: Callable[[], None], lock: "threading.RLock") -> None:
    """The program and its supervisor both wait. If both join the blocks' threads, one may hang."""
    with lock:
        wait()


class Program:
    """Reads the config and runs the nodes of `top_block`. Empty settings come from the config."""

    def __init__(
        self,
        top_block: Any,
        config_file: str = "",
        scheme: str = "",
        modulation: str = "",
        fec: str = "",
        report: str = "text",
        decoder: str = "",
        nodes: int = 0,
        patience_s: float = 0.0,
        code: "GivenCode | None" = None,
        waveform: str = "",
        fft_size: int = 0,
        prefix_samples: int = 0,
        codeword_bits: int = 0,
        codewords: int = 0,
    ) -> None:
        from pnc_sdr.codes import load_code, with_code
        from pnc_sdr.companion.supervisor import Supervisor
        from pnc_sdr.config import load_config, with_options
        from pnc_sdr.testbed.warm_up import warm_up

        if report not in _REPORTS:
            raise BadInput(f"report cannot be {report!r}: use {' or '.join(_REPORTS)}.")
        self._as_json = report == "json"
        given = {"scheme": scheme, "modulation": modulation, "fec": fec, "decoder": decoder}
        sizes = Sizes(fft_size, prefix_samples, codeword_bits, codewords)._asdict()
        sizes |= {"waveform": waveform, "nodes": nodes}
        options = {key: value or None for key, value in (given | sizes).items()}
        self.code = load_code(code)
        self.config = with_code(load_config(config_file, **options), self.code)
        if patience_s and not self.config.link.model_fields_set & set(_TIMEOUTS):
            self.config = with_options(self.config, **dict.fromkeys(_TIMEOUTS, patience_s))
        self.sample_rate_hz = self.config.link.sample_rate_hz
        warm_up(self.config)
        self._supervisor = Supervisor(top_block)
        self._watcher = threading.Thread(target=self._watch, name="supervisor", daemon=True)
        self._leaving = threading.Event()
        self._is_interrupted = False
        self._status = JobFailed.exit_status
        self._qt = sys.modules["PyQt5.Qt"] if hasattr(top_block, "closeEvent") else None
        # Held, so that Qt does not delete the sinks' widgets while their blocks still run.
        self._application = self._qt.QApplication.instance() if self._qt else None
        self._start_flowgraph, top_block.start = top_block.start, self._start
        for name in ("stop", "lock"):
            setattr(top_block, name, partial(self._pause, getattr(top_block, name)))
        top_block.unlock = partial(self._resume, top_block.unlock)
        top_block.wait = partial(_wait_in_turn, top_block.wait, threading.RLock())
        atexit.register(self._leave)
        if module := sys.modules.get(type(top_block).__module__):
            vars(module).setdefault("input", self._input)

    def _input(self, prompt: str = "") -> str:
        """`input` for the program. With no terminal, Prompt for Exit would stop it at once."""
        if not str(prompt).startswith(_EXIT_PROMPT):
            return input(prompt)
        stderr.print(prompt)
        with suppress(EOFError, OSError, RuntimeError):  # the last is for a closed stdin
            return input()
        stderr.print("There is no terminal to press Enter in, so this runs to completion.")
        while self._watcher.is_alive():
            time.sleep(_POLL_S)  # on Windows, Ctrl-C cannot interrupt a join
        return ""

    def _pause(self, halt: Callable[[], None]) -> None:
        self._supervisor.is_paused = True
        halt()

    def _resume(self, go_on: Callable[..., None], *arguments: int) -> None:
        self._supervisor.adopt_blocks()
        go_on(*arguments)
        self._supervisor.is_paused = False

    def _start(self, *arguments: int) -> None:
        from pnc_sdr.companion.supervisor import radio_of

        if self._watcher.ident is not None:
            if not self._watcher.is_alive():
                raise JobFailed(
                    "this flowgraph has finished, and cannot start again. Make a new one."
                )
            return self._resume(self._start_flowgraph, *arguments)
        self._supervisor.check()
        if self._qt:
            # With a GUI, main() sets its signal handlers after this call.
            signal.signal(signal.SIGTERM, lambda *_: self._leaving.set())
            self._qt.QTimer.singleShot(0, self._note_interrupts)
        else:
            self._note_interrupts()
        for node in self._supervisor.nodes:
            stderr.print(f"{node.name}: starting on {radio_of(node)}")
        gc.freeze()  # a full garbage collection would take longer than a slot
        self._resume(self._start_flowgraph, *arguments)
        self._watcher.start()

    def _note_interrupts(self) -> None:
        stop_flowgraph = signal.getsignal(signal.SIGINT)

        def note(number: int, frame: Any) -> None:
            self._is_interrupted = True
            if callable(stop_flowgraph):
                stop_flowgraph(number, frame)

        signal.signal(signal.SIGINT, note)

    def _watch(self) -> None:
        try:
            self._supervisor.watch(self._leaving.is_set)
            self._status = _INTERRUPTED if self._is_interrupted else self._report()
        except PncError as error:
            self._status = print_error(error)
        finally:
            if self._qt:
                queued = self._qt.Qt.QueuedConnection
                self._qt.QMetaObject.invokeMethod(self._application, "quit", queued)

    def _report(self) -> int:
        failure = self._supervisor.failure()
        for report in self._supervisor.reports():
            if not failure:
                print_report(report, self._as_json)
            elif self._as_json:
                print_report(report | {"complete": False, "error": str(failure)}, as_json=True)
        return print_error(failure) if failure else 0

    def _leave(self) -> None:
        for number in STOP_SIGNALS:
            signal.signal(number, signal.SIG_IGN)  # a second Ctrl-C must not leave a radio on
        if self._watcher.ident is None:
            self._supervisor.close()
            return
        self._leaving.set()
        self._watcher.join()
        if self._status:
            sys.stdout.flush()
            os._exit(self._status)  # the only way to change the status this late


def _exit_with_cause(
    kind: type[BaseException], error: BaseException, traceback: TracebackType | None
) -> None:
    if isinstance(error, PncError):
        sys.exit(print_error(error))
    if isinstance(error, KeyboardInterrupt):
        sys.exit(_INTERRUPTED)
    sys.__excepthook__(kind, error, traceback)


def _refuse_to_start(number: int, frame: Any) -> None:
    raise JobFailed("the program was stopped before it had started.")
