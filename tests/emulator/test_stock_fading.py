import numpy as np
import pytest
from gnuradio import blocks, channels, gr
from scipy import stats

from tests.emulator.test_rooms import HZ_PER_KMH, autocorrelation, flat_gains


def test_the_fading_agrees_with_gnu_radios():
    count = 20_000
    theirs = []
    for seed in range(1, 6):
        top, sink = gr.top_block(), blocks.vector_sink_c()
        fader = channels.fading_model(32, 0.05, False, 0, seed)
        top.connect(blocks.vector_source_c([1] * count), fader, sink)
        top.run()
        theirs.append(np.array(sink.data()) / np.std(sink.data()))
    ours = flat_gains(0.05 * np.arange(count) / (3 * HZ_PER_KMH), speed_kmh=3)
    assert stats.ks_2samp(abs(ours), abs(np.concatenate(theirs))).statistic < 0.03
    expected = np.mean([autocorrelation(gains, 30).real for gains in theirs], axis=0)
    assert autocorrelation(ours, 30).real == pytest.approx(expected, abs=0.06)
