import numpy as np

from pnc_sdr.phy import ofdm, table_one, waveform

SYMBOLS = 60
LENGTH = waveform.layout(SYMBOLS).samples


def random_grid(generator, sender):
    bits = generator.integers(0, 2, 2 * SYMBOLS * waveform.DATA_CELLS_PER_SYMBOL, np.uint8)
    return waveform.build_grid(sender, table_one.modulate(bits, 2))


def random_burst(generator, sender, **offsets):
    return ofdm.modulate(random_grid(generator, sender), **offsets)


def noise(generator, count, snr_db):
    """At this Es/N0 against a burst of nominal power."""
    power = waveform.NOMINAL_RMS**2 * 128 / 88 / 10 ** (snr_db / 10)
    return (
        (generator.standard_normal(2 * count) * np.sqrt(power / 2))
        .view(complex)
        .astype(np.complex64)
    )
