"""A Pluto that is lost at any one command, from opening to closing."""

import gc
import itertools
import subprocess
import sys

import pytest

from pnc_sdr.errors import JobFailed
from pnc_sdr.opening import open_radio
from pnc_sdr.radios.contract import Burst
from pnc_sdr.stand_ins.pluto import adapter, listener
from pnc_sdr.stand_ins.pluto.iiod import Conversation
from tests.radios.bench import bench_config, drive, emulating, marker
from tests.support import HANG_S, ROOT, assert_crossed, assert_refused


def lose_pluto(monkeypatch, is_lost_at, is_silent=False):
    """Gives the list that will hold the commands that were answered."""
    answered, lost = [], []

    class Failing(Conversation):
        def _obey(self, words):
            if lost or is_lost_at(answered, words):
                lost.append(words)
                if not is_silent:
                    self.close()
                while True:
                    yield
            answered.append(words)
            yield from super()._obey(words)

    monkeypatch.setattr(listener, "Conversation", Failing)
    return answered


def run_until_lost(monkeypatch, is_lost_at, is_silent=False):
    """Gives the error, if any, and the commands that were answered."""
    answered = lose_pluto(monkeypatch, is_lost_at, is_silent)
    with emulating(bench_config("virtual-pluto")) as (emulator, _):
        radio = None
        try:
            radio = open_radio(emulator.config, "n1")
            now = drive(radio, 1)[-1][0]
            radio.transmit(Burst(now + 50_000, marker(), 0, 0))
            radio.close(True)
        except JobFailed as error:
            return str(error), answered
        finally:
            if radio:
                radio.close(False)
    return None, answered


def is_muting(answered, words):
    return "hardwaregain" in words and any("READBUF" in earlier for earlier in answered)


def test_unplugged_at_any_command_it_gives_one_error_and_libiio_prints_none(monkeypatch, capfd):
    error, commands = run_until_lost(monkeypatch, lambda *_: False)
    assert error is None
    opening = next(index for index, words in enumerate(commands) if "OPEN" in words)
    assert opening > 30
    for count in range(opening + 6):
        error, _ = run_until_lost(monkeypatch, lambda answered, _, n=count: len(answered) == n)
        assert "Pluto" in error and "ip:127.0.0.1:" in error and "\n" not in error
    for count in itertools.count():

        def is_lost_at(answered, words, count=count):
            is_mute = [is_muting(answered[:n], w) for n, w in enumerate([*answered, words])]
            return any(is_mute) and len(answered) - is_mute.index(True) == count

        error, answered = run_until_lost(monkeypatch, is_lost_at)
        if error is None:
            break
        assert "lost the Pluto" in error
    assert count > 5 and "gain_control_mode" in next(w for w in answered[::-1] if w[0] == "WRITE")
    gc.collect()
    assert capfd.readouterr().err == ""


@pytest.mark.parametrize(
    "is_lost_at",
    [
        lambda _, words: "filter_fir_config" in words,
        lambda _, words: "WRITEBUF" in words,
        is_muting,
    ],
    ids=["opening", "streaming", "closing"],
)
def test_a_silent_one_is_given_up(is_lost_at, monkeypatch, capfd):
    monkeypatch.setattr(adapter, "virtual_patience_s", lambda link: 0.5)
    error, _ = run_until_lost(monkeypatch, is_lost_at, is_silent=True)
    assert "lost the Pluto" in error and "no answer for 0.5 s" in error
    assert capfd.readouterr().err == ""


def test_an_exchange_fails_if_a_pluto_cannot_be_muted_and_keeps_the_files(files):
    program = """
import pytest
from pnc_sdr.__main__ import main
from pnc_sdr.testbed import exchange
from tests.radios.test_pluto_loss import is_muting, lose_pluto
from tests.warm_start import ForkedFamily
exchange.Family = ForkedFamily  # or the emulator's process would not have the patch
lose_pluto(pytest.MonkeyPatch(), is_muting)
main()
"""
    a, b, out = files
    config = out.with_name("one-pluto.toml")
    config.write_text('version = 1\n[n1]\nradio = "virtual-pluto"\n')
    command = [sys.executable, "-c", program, "exchange", a, b, "--out", out, "--config", config]
    result = subprocess.run(command, capture_output=True, text=True, timeout=HANG_S, cwd=ROOT)
    assert_refused(result, 1, "n1: lost the Pluto", "has arrived")
    assert len(result.stderr.splitlines()) == 1
    assert_crossed(a, b, out)
