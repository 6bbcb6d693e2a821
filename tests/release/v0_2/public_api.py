"""A user's program for pnc-sdr 0.2, with every public name and argument. Run it in an empty folder.

It ends with the JSON report of a flowgraph that is wired block by block.
"""

from pnc_sdr.companion.program import Program, file_endpoint, prepare

if __name__ == "__main__":
    prepare()

import itertools
import math
from pathlib import Path

import numpy as np
from gnuradio import blocks as stock
from gnuradio import gr

from pnc_sdr import blocks, decode, exchange, load_config, network, recordings, stages, sweep
from pnc_sdr import config as configs
from pnc_sdr.endpoints.tun import TunEndpoint
from pnc_sdr.errors import BadInput, JobFailed, PncError
from pnc_sdr.experiments import sweeps, theory
from pnc_sdr.link.messages import Reception, Transmission
from pnc_sdr.phy.table_one import demap, modulate, xor_llrs
from pnc_sdr.testbed.local_emulator import LocalEmulator

HERE = Path(__file__).parent
HELLO, REPLY = b"from N1" * 100, b"from N3" * 50
BITS_1, BITS_3 = np.array([0, 0, 1, 1], np.uint8), np.array([0, 1, 0, 1], np.uint8)


def refusal(kind, function):
    try:
        function()
    except kind as error:
        assert isinstance(error, PncError)
        return error
    raise AssertionError(f"no {kind.__name__} was raised")


def own_mapping(cells, gain_1, gain_3, noise_power, bits_per_symbol):
    Path("mapping-ran").touch()
    return xor_llrs(cells, gain_1, gain_3, noise_power, bits_per_symbol)


def assert_own_mapping_ran():
    Path("mapping-ran").unlink()


class HalfAmplitude(stages.Stage):
    halved = 0

    def process(self, tx):
        if tx.sending:
            tx.cells = tx.cells / 2
            self.halved += 1
        return [tx]


class CountingAligner(stages.PhaseAligner):
    messages = 0

    def process(self, tx):
        self.messages += 1
        return super().process(tx)

    def figures(self):
        return super().figures() | {"own_messages": self.messages}


class Broken(stages.Stage):
    def process(self, tx):
        raise RuntimeError("my own fault")


class Bytes:
    """An endpoint with only the members that the manual lists."""

    is_endless = False

    def __init__(self, data, expected_bytes):
        self.data, self.expected_bytes = data, expected_bytes
        self.restart()

    @property
    def is_complete(self):
        return not self.unread and len(self.received) == self.expected_bytes

    def read(self, most_bytes):
        data, self.unread = self.unread[:most_bytes], self.unread[most_bytes:]
        return data

    def write(self, data):
        self.received += data

    def restart(self):
        self.unread, self.received = self.data, b""

    def figures(self):
        return {"bytes_received": len(self.received)}

    def close(self):
        pass


def use_configs_and_errors():
    config = load_config(path=HERE / "testbed.toml", snr_db=10)
    assert (config.link.fec, config.channel.snr_db) == ("3/4", 10)
    assert (config.link.decoder, config.channel.n1.speed_kmh) == ("joint", 1)
    chain = configs.load_config(path=HERE / "chain.toml", n1_speed_kmh=3)
    assert (chain.link.nodes, chain.n5.lead_ms, chain.channel.n1.speed_kmh) == (5, 30, 3)
    assert configs.with_options(config=chain, scheme="pnc").link.scheme == "pnc"
    error = refusal(BadInput, lambda: load_config(fec="5/4"))
    assert isinstance(error, ValueError) and "fec" in str(error)
    error = JobFailed(message="down", figures={"frames_sent": 3})
    assert isinstance(error, PncError) and error.figures == {"frames_sent": 3}
    # A good name would need privileges.
    refusal(BadInput, lambda: TunEndpoint(name="no such name", queue_bytes=4000))


def use_table_one_and_theory():
    collision = modulate(bits=BITS_1, bits_per_symbol=1) + modulate(BITS_3)
    assert list(collision) == [-2, 0, 0, 2]
    assert list(demap(received=collision)) == [0, 1, 1, 0]
    one = np.ones(4, np.complex64)
    llrs = xor_llrs(cells=collision, gain_1=one, gain_3=one, noise_power=0.1, bits_per_symbol=1)
    assert list(llrs < 0) == [0, 1, 1, 0]

    hop = theory.hop_ber(snr_db=6, modulation="bpsk")
    assert math.isclose(hop, math.erfc(math.sqrt(10**0.6)) / 2)
    xor = theory.xor_ber(snr_db=6, modulation="bpsk")
    assert hop < xor < 1.5 * hop
    assert theory.relay_ber(scheme="pnc", snr_db=6, modulation="bpsk") == xor
    both = theory.end_to_end_ber(scheme="pnc", snr_db=6, modulation="bpsk")
    assert math.isclose(both, xor + hop - 2 * xor * hop)
    assert theory.xor_limit_db(code_rate=0.5, modulation="bpsk") < theory.xor_limit_db(0.75)


def use_sweeps():
    shares = []
    result = sweep(
        config=load_config(profile="ideal"),
        frames=2,
        errors=100,
        runs=1,
        mapping={"Table I": None, "own": own_mapping},
        replace={"PhaseAligner": CountingAligner},
        out="sweep",
        workers=1,
        scheduler=None,
        progress=shares.append,
        snr_db=[4],
        fec="none",
    )
    assert_own_mapping_ran()
    table_one, own = result.rows
    assert (table_one["mapping"], own["mapping"], shares[-1]) == ("Table I", "own", 1)
    assert 0 < own["relay_ber"] == table_one["relay_ber"] < 0.1
    assert sweeps.SweepResult.load(path="sweep").rows == result.as_json()["rows"]
    assert result.about["sweep_version"] >= 1
    assert result.figure(column="relay_ber").axes

    def sweep_a_broken_stage():
        sweeps.sweep(
            config=HERE / "auto.toml",
            frames=2,
            errors=None,
            runs=1,
            mapping=None,
            replace={"mine": {"PhaseAligner": Broken}},
            out=None,
            workers=1,
            scheduler=None,
            progress=shares.append,
        )

    error = refusal(JobFailed, sweep_a_broken_stage)
    assert "Broken" in str(error) and "my own fault" in error.user_traceback


def use_recordings():
    recording = recordings.Recording(
        path=HERE / "recordings/pnc-n2",
        sample_format="ci16",
        sample_rate_hz=1e6,
        salvage=True,
        center_hz=915e6,
        swap_iq=False,
    )
    station = recordings.station_for(recording=recording, config=load_config(), node="n2")
    shares = []
    *_, burst = recordings.decode(
        recording=recording, station=station, progress=shares.append, center_hz=915e6, swap_iq=False
    )
    assert isinstance(burst, recordings.DecodedBurst) and shares[-1] == 1
    assert (burst.senders, burst.check) == ("n1+n3", "ok")
    assert math.isclose(burst.time_s, burst.sample_start / 1e6)
    assert isinstance(burst.reception, Reception) and burst.reception.payload_ok
    n1, n3 = burst.arrivals
    assert (n1.sender, n3.sender) == ("n1", "n3") and 12 < n1.snr_db < 18
    assert abs(n1.frequency_offset_hz - n3.frequency_offset_hz) < 50
    assert abs(n1.delay_samples - n3.delay_samples) < 1
    assert abs(n1.phase_deg - n3.phase_deg) < 45 and abs(n1.gain_db - n3.gain_db) < 2

    np.fromfile(HERE / "recordings/pnc-n2.sigmf-data", "<i2").reshape(-1, 2)[:, ::-1].tofile("q-i")
    mirrored = recordings.Recording("q-i", "ci16", 1e6)
    *_, again = decode(
        recording=mirrored, station=station, progress=shares.append, center_hz=None, swap_iq=True
    )
    assert again.reception.payload == burst.reception.payload


def use_networks():
    rng = np.random.default_rng(0)
    Path("flows.csv").write_text("source,destination\n1,5\n5,1\n")
    line, flows = network.Line(nodes=5), network.read_flows(path="flows.csv", nodes=5)
    assert flows == [network.Flow(source=1, destination=5, clockwise=None), network.Flow(5, 1)]
    schedule = network.build_schedule(scheme="pnc", network=line, flows=flows, seed=1)
    assert schedule.slots == network.half_duplex_bound(network=line, flows=flows) == 2
    run = network.execute(schedule=network.Schedule.from_json(text=schedule.to_json()), rng=rng)
    assert run.delivered and run.flow_delivered == (True, True)
    assert run.slots == 2 and run.frames > 0 and run.collisions == 0
    sir = network.schedule_sir(schedule=schedule, alpha=4, threshold_db=100)
    assert 0 < len(sir.flagged) <= sir.receptions
    assert math.isclose(sir.lowest_db, min(db for _, _, db in sir.flagged), abs_tol=0.01)

    seen = []
    ring, flows = network.Ring(nodes=8), network.random_flows(nodes=8, rng=rng)
    result = network.compare(
        network=ring, flows=flows, seed=1, alpha=4, threshold_db=10, on_schedule=seen.append
    )
    assert {"traditional", "snc", "pnc-paper", "pnc"} <= set(network.SCHEMES)
    assert {s.scheme for s in seen} == set(result.executions) == set(result.sirs)
    assert result.share_of_bound("pnc") == result.bound_slots / result.executions["pnc"].slots
    assert result.gain("pnc", over="traditional") >= 1
    grid = network.Grid(nodes=16, spacing=3, guard_hops=2)
    assert network.execute(network.build_schedule("snc", grid, flows), rng).delivered
    assert round(network.chain_sir_db(alpha=4), 2) == 15.32
    assert round(network.grid_sir_db(spacing=3, alpha=4, as_printed=True), 2) == 9.96

    def one_hop(listener):
        steps = [
            network.Step(slot=0, node=1, action=network.Action.SOURCE, terms=()),
            network.Step(0, 1, network.Action.SEND, [(0, 0)]),
            network.Step(0, listener, network.Action.LISTEN),
            network.Step(0, 2, network.Action.COMBINE, [(2, 0)]),
        ]
        delivery = network.Delivery(source_step=0, destination_step=3, delay_periods=0)
        return network.Schedule(
            scheme="traditional",
            network=line,
            flows=[network.Flow(1, 2)],
            slots=1,
            steps=steps,
            deliveries=[delivery],
        )

    assert network.execute(one_hop(listener=2), rng).delivered
    try:
        network.execute(one_hop(listener=1), rng)
    except network.InvalidSchedule:
        return
    raise AssertionError("a node sent and listened at once")


def use_messages():
    rx = Reception(
        now=9,
        senders=0,
        start=0,
        frequency=0.0,
        samples=None,
        cells=None,
        gains=None,
        second_gains=None,
        noise_power=0.0,
        arrival=None,
        second_arrival=None,
        beacon=None,
        analog=None,
        llrs=None,
        control=b"",
        header=b"",
        payload=b"",
        payload_ok=False,
        balance_db=0.0,
        mode=0,
        turns=0,
        may_rescue=False,
        payload_senders=0,
        second_control=b"",
    )
    assert rx == Reception(9)
    tx = Transmission(
        now=9,
        quiet_until=10,
        sending=False,
        cycle=0,
        tx_time=0,
        delay_samples=0.0,
        stretch=0.0,
        link_state=0,
        is_probe=False,
        beacon=None,
        broadcast=None,
        reported_cycle=0,
        reported_phase_rad=None,
        balance_db=0.0,
        control=b"",
        header=b"",
        payload=b"",
        analog=None,
        is_last=False,
        bits=None,
        cells=None,
        precoder=None,
        frequency=0.0,
        phase_rad=0.0,
        samples=None,
        path_delay_samples=0.0,
        reported_snr_db=None,
        path_gains=None,
        mode=0,
        feedback=b"",
        is_extra=False,
        lane=0,
        step=0,
        broken_hop=0,
    )
    assert tx == Transmission(9, 10)


def use_stages():
    end, relay = (blocks.Node("", name).station for name in ("n1", "n2"))
    chain_end, inner = (blocks.Node(load_config(nodes=5), name).station for name in ("n5", "n4"))
    assert (end.name, end.is_relay, relay.is_relay, end.link.fec) == ("n1", False, True, "1/2")
    assert 0 < end.uplink_samples < end.cycle_samples and end.lead_samples > 0
    assert (end.samples(0.5), end.seconds(500_000)) == (500_000, 0.5)
    assert stages.Stage(station=end).station is end

    def passed_through(message, *chain):
        for stage in chain:
            (message,) = stage.process(message)
        return message

    samples = np.fromfile(HERE / "recordings/pnc-n1.sigmf-data", np.complex64)
    found = stages.FrameSync(station=end, threshold=0.25).push(0, np.pad(samples, (0, 20_000)))
    rx = passed_through(
        next(rx for rx in found if rx.senders),
        stages.ChannelEstimator(station=end),
        stages.Demapper(station=end, mapping=None),
        stages.Decoder(station=end, max_iterations=20),
    )
    assert rx.payload == next(decode(HERE / "recordings/pnc-n1")).reception.payload != b""
    tx = passed_through(
        Transmission(9, 10),
        stages.Encoder(station=end),
        stages.Mapper(station=end),
        stages.PhaseAligner(station=end, enabled=True, loop_gain=0.2),
        stages.PowerControl(station=end, enabled=True),
        stages.Modulator(station=end),
    )
    assert (tx.now, tx.sending) == (9, False)
    for stage in (
        stages.Arq(station=end, endpoint=Bytes(HELLO, 0)),
        stages.EndScheduler(station=end),
        stages.PowerBalance(station=relay),
        stages.RelayScheduler(station=relay),
        stages.ChainEndScheduler(station=chain_end),
        stages.InnerScheduler(station=inner),
    ):
        assert isinstance(stage, stages.Stage) and isinstance(stage.figures(), dict)


def use_exchange():
    shares = []
    interference = recordings.RecordedInterference(
        recording=HERE / "recordings/pnc-n1",
        sample_rate_hz=1e6,
        level_db=-30,
        center_hz=915.1e6,
        swap_iq=True,
        carrier_hz=915e6,
        progress=lambda share: None,
    )
    report = exchange(
        from_n1="hello",
        from_n3="reply",
        out="crossed",
        config=load_config(profile="ideal"),
        progress=shares.append,
        keep_traces=False,
        record="recorded",
        interference=interference,
        mapping=own_mapping,
        replace={"PhaseAligner": CountingAligner},
    )
    assert_own_mapping_ran()
    assert report["nodes"]["n3"]["own_messages"] > 0
    assert report["complete"] and report["acquisition_s"] > 0
    assert all(0 <= share <= 1 for share in shares)
    assert Path("crossed/n3/hello").read_bytes() == HELLO
    assert Path("crossed/n1/reply").read_bytes() == REPLY
    assert Path("recorded/n2.sigmf-meta").exists()


def use_teaching_blocks():
    top, add, sink = gr.top_block(), stock.add_cc(), stock.vector_sink_b()
    maps, decision = [blocks.TableOneMap(), blocks.TableOneMap()], blocks.TableOneDemap()
    for port, bits in enumerate((BITS_1, BITS_3)):
        top.connect(stock.vector_source_b(bits.tolist()), maps[port], (add, port))
    top.connect(add, decision, sink)
    top.run()
    assert list(sink.data()) == [0, 1, 1, 0]


def use_other_nodes_and_endpoints():
    relay = blocks.Relay(node=blocks.Node("", "n2"), mapping=own_mapping, power_control=False)
    relay.set_power_control(True)
    pattern = blocks.PatternEndpoint(send_seed=1, receive_seed=3, size_bytes=100)
    refusal(BadInput, lambda: blocks.EndNode(blocks.Node("", "n2"), pattern))
    assert blocks.FileEndpoint(send="reply", receive=None).read(1000).count(REPLY) == 1

    inner = blocks.Node(load_config(nodes=5), "n4")
    assert isinstance(blocks.InnerScheduler(node=inner), blocks.StageBlock)
    stream = blocks.BurstToStream(node=inner, continuous=False, length_tag="burst")
    assert stream.output_signature().sizeof_stream_item(0) == gr.sizeof_gr_complex
    assert blocks.MessageEndpoint(queue_bytes=1000, count=0).is_endless


def use_a_flowgraph():
    """The relay and N1 stage by stage, and N3 as one block."""
    top = gr.top_block()
    top.program = Program(
        top_block=top,
        config_file="",
        scheme="pnc",
        modulation="qpsk",
        fec="1/2",
        report="json",
        decoder="xor",
        nodes=3,
    )
    top.emulator = LocalEmulator(
        config=top.program.config, profile="ideal", snr_db=20, seed=2, room="still", speed_kmh=0
    )
    top.emulator.set_snr_db(25)
    top.n1, top.n2, top.n3 = n1, n2, n3 = [
        blocks.Node(config=top.emulator.config, name=name) for name in ("n1", "n2", "n3")
    ]

    blocks.replace(nodes=[n3], stage="PhaseAligner", replacement=CountingAligner)

    def receiver(node):
        return [
            blocks.FrameSync(node=node, threshold=0.25),
            blocks.ChannelEstimator(node=node),
            blocks.Demapper(node=node, mapping=own_mapping),
            blocks.Decoder(node=node, max_iterations=20),
        ]

    def as_a_file(name):
        return blocks.FileEndpoint(name).read(10_000)

    def wire(node, chain):
        source = blocks.RadioSource(node=node)
        top.connect(source, chain[0])
        for upstream, downstream in itertools.pairwise([*chain, blocks.RadioSink(node=node)]):
            top.msg_connect(upstream, "out", downstream, "in")
        return source

    _, estimator, _, decoder = relay = receiver(n2)
    balance = blocks.PowerBalance(node=n2, enabled=False)
    relay += [balance, blocks.RelayScheduler(node=n2), blocks.Encoder(node=n2)]
    relay += [blocks.Mapper(node=n2), blocks.Modulator(node=n2)]
    recorder = blocks.Recorder(node=n2, folder="tapped")
    top.connect(wire(n2, relay), recorder)
    top.msg_connect(decoder, "out", recorder, "in")
    top.msg_connect(estimator, "out", blocks.Monitor(node=n2, interval_s=0.05, points=10), "in")

    half = HalfAmplitude(n1.station)
    arq = blocks.Arq(node=n1, endpoint=file_endpoint(send="hello", receive="at-n1"))
    aligner = blocks.PhaseAligner(node=n1, enabled=False, loop_gain=0.2)
    power = blocks.PowerControl(node=n1, enabled=False)
    end = [*receiver(n1), blocks.EndScheduler(node=n1), arq, blocks.Encoder(n1), blocks.Mapper(n1)]
    end += [blocks.StageBlock(node=n1, stage=half, takes=Transmission, makes="cells")]
    wire(n1, [*end, aligner, power, blocks.Modulator(n1)])
    top.msg_connect(arq, "out", blocks.GoodputMeter(node=n1, interval_s=0.05, points=10), "in")

    own: blocks.Endpoint = Bytes(as_a_file("reply"), len(as_a_file("hello")))
    whole = blocks.EndNode(node=n3, endpoint=own, align=False, power_control=False)
    wire(n3, [whole])
    for block in (balance, aligner, power):
        block.set_enabled(True)
    whole.set_align(True)
    whole.set_power_control(True)

    top.start()
    top.wait()
    assert_own_mapping_ran()
    assert half.halved > 0
    assert Path("at-n1").read_bytes() == REPLY and HELLO in own.received


if __name__ == "__main__":
    Path("hello").write_bytes(HELLO)
    Path("reply").write_bytes(REPLY)
    for name, use in list(globals().items()):
        if name.startswith("use_"):
            use()
