"""Generated programs with blocks in them that we did not write."""

import json
import os
import re
import subprocess
import sys

import pytest

from tests import companion
from tests.companion import Canvas, run, small_platform
from tests.support import HANG_S, ROOT, assert_crossed, assert_refused, free_port

PYTHON = [sys.executable]
(MANUALS_BLOCK,) = re.findall(r"```python\n(.*?)```", (ROOT / "docs/blocks.md").read_text(), re.S)


def report_of(*command):
    result = run(*PYTHON, *command, "--report", "json")
    assert result.returncode == 0, result.stderr
    return json.loads(result.stdout)


def test_the_ends_align_through_gr_channels(programs):
    report = report_of(programs["stock_channel"], "--size-bytes", 25_000)
    assert (report["complete"], report["payload_bytes"], report["relay_fer"]) == (True, 50_000, 0)
    assert "emulator" not in report and report["nodes"]["n2"]["measured_phase_rms_deg"] < 12


def test_messages_cross(programs):
    report = report_of(programs["messages"], "--count", 8)
    assert report["complete"]
    assert [report["nodes"][end]["packets_received"] for end in ("n1", "n3")] == [8, 8]


def test_own_cells_collide_and_come_back_as_the_xor(programs):
    result = run(*PYTHON, programs["collide"], "--count", 4, "--report", "json")
    assert result.returncode == 0, result.stderr
    outcomes = [line for line in result.stderr.splitlines() if line.startswith("frame")]
    assert outcomes == [f"frame {n}: 0 wrong bits" for n in range(4)]
    assert json.loads(result.stdout)["phase_rms_deg"] is None


@pytest.fixture(scope="module")
def generate(tmp_path_factory):
    folder = tmp_path_factory.mktemp("edited")
    platform = small_platform(folder)

    def generate(canvas, name):
        return companion.generate(platform, canvas.save(folder / f"{name}.grc"), folder)

    return generate


def loopback_with(source):
    canvas = Canvas.ours("loopback")
    canvas.add("mine", "epy_block", _source_code=source, gain="0.5")
    canvas.splice("n1_chain", "mine")
    return canvas


def test_the_manuals_python_block_changes_what_is_sent(generate, tmp_path):
    (config := tmp_path / "short.toml").write_text("[link]\ntimeout_s = 1")
    canvas, options = loopback_with(MANUALS_BLOCK), ("--config", config, "--size-bytes", 2000)
    canvas.add("tagged", "pdu_pdu_to_tagged_stream", type="complex")
    canvas.add("nowhere", "blocks_null_sink")
    canvas.add("count", "snippet", section="main_after_stop", code=COUNT)
    canvas.data["connections"] += [
        ["mine", "out", "tagged", "pdus"],
        ["tagged", "0", "nowhere", "0"],
    ]
    result = run(*PYTHON, generate(canvas, "halved"), *options)
    assert result.returncode == 0, result.stderr
    assert int(re.search(r"streamed (\d+)", result.stdout)[1]) > 50_000
    canvas.block("mine")["parameters"]["gain"] = "0"
    assert_refused(run(*PYTHON, generate(canvas, "zeroed"), *options), 1, "ranging failed")


COUNT = "print('streamed', self.nowhere.nitems_read(0))"


def test_an_exception_in_a_python_block_is_named_with_its_line(generate):
    program = generate(loopback_with(MANUALS_BLOCK.replace("* self.gain", "[0]")), "throws")
    result = run(*PYTHON, program)
    assert_refused(result, 1, "block mine raised IndexError")
    assert "throws_mine.py, line" in result.stderr


def test_a_wrong_message_fails_the_messages_flowgraph(generate):
    canvas = Canvas.ours("messages")
    canvas.add("mine", "epy_block", _source_code=SPOILER, gain="1")
    canvas.splice("n3_compare", "mine")
    assert_refused(run(*PYTHON, generate(canvas, "spoilt"), "--count", 2), 1, "not the message")


SPOILER = MANUALS_BLOCK.replace("c32vector", "u8vector").replace("* self.gain", "^ 1")

FIELDS = """
print('fields', self.samp_rate, self.meter.node.name, self.relay.alias(), self.n1_messages.alias(),
      self.n1_messages.processor_affinity(), self.n2_source.max_output_buffer(0))"""


def test_a_flowgraph_with_every_field_set_runs_with_no_terminal(generate, tmp_path):
    (config := tmp_path / "fast.toml").write_text("[link]\nsample_rate_hz = 2e6")
    canvas, core = Canvas.ours("messages"), min(os.sched_getaffinity(0))
    canvas.data["options"]["parameters"]["run_options"] = "prompt"
    for block in canvas.data["blocks"]:
        if block["id"].startswith("pnc_"):  # Companion ignores a field that a block lacks
            advanced = {"affinity": str(core), "minoutbuf": "4096", "maxoutbuf": "8192"}
            block["parameters"] |= advanced | {"alias": f"my_{block['name']}"}
    canvas.add("meter", "pnc_goodput_meter")  # as it lands
    canvas.data["connections"] += [
        ["n1_chain", "out", "meter", "in"],
        ["meter", "out", "debug", "store"],
    ]
    canvas.add("show", "snippet", section="main_after_init", code=FIELDS)
    options = ("--config", config, "--count", 2)
    result = run(*PYTHON, generate(canvas, "fields"), *options, stdin=subprocess.DEVNULL)
    assert result.returncode == 0, result.stderr
    assert f"fields 2000000.0 n1 my_relay my_n1_messages [{core}] 8192" in result.stdout
    assert re.search("complete +yes", result.stdout) and "no terminal" in result.stderr


DRIVE = """
import sys, time
from gnuradio import blocks
from loopback import loopback
top = loopback(size_bytes=10_000)
if sys.argv[1] == "head":
    top.head = blocks.head(8, 300_000)
    top.disconnect(top.n2_source, top.relay)
    top.connect(top.n2_source, top.head, top.relay)
top.start()
if sys.argv[1] == "interrupt":
    for samples, steps in ((300_000, "lock unlock"), (600_000, "stop wait start")):
        while top.n2.source_samples < samples:
            time.sleep(0.002)
        for step in steps.split():
            getattr(top, step)()
top.wait()
"""


def test_a_stream_that_ends_ends_the_program(programs):
    result = run(*PYTHON, "-c", DRIVE, "head", cwd=programs.folder)
    assert_refused(result, 1, "the samples for n2 ended")


def test_the_exchange_outlives_a_lock_and_a_restart(programs):
    result = run(*PYTHON, "-c", DRIVE, "interrupt", cwd=programs.folder)
    assert result.returncode == 0 and re.search("complete +yes", result.stdout), result.stderr


def test_stock_usrp_blocks_relay_on_the_virtual_n210(programs, files, start, own_network):
    a, b, out = files
    program, config = programs["stock_usrp"], out.with_name("testbed.toml")
    config.write_text(
        f'n2 = {{radio = "virtual-n210", lead_ms = 100}}\n'
        f'[emulator]\naddress = "127.0.0.1:{free_port()}"'
    )
    emulator = start("emulator", "--config", config, "--once")
    assert "listening" in emulator.stderr.readline()
    for _ in range(5):  # UHD's discovery waits only 100 ms
        relay = start(program, "--config", config, command=PYTHON)
        if any("n2: starting" in line for line in relay.stderr):
            break
    ends = [
        start("node", n, "--config", config, "--send", x, "--receive", out / n / y.name)
        for n, x, y in (("n1", a, b), ("n3", b, a))
    ]
    outputs = [end.communicate(timeout=HANG_S) for end in ends]
    assert [end.returncode for end in ends] == [0, 0], outputs
    assert_crossed(a, b, out)
