"""What other programs leave in a Pluto. A used one starts with some of these."""

from pnc_sdr.emulator import draws
from pnc_sdr.stand_ins.pluto import settings
from pnc_sdr.stand_ins.pluto.description import FULL_DUPLEX, RX_PORT_LOCK, TX_PORT_LOCK
from pnc_sdr.stand_ins.pluto.settings import Settings

# Each is a program's writes, in order. "{eighth}" is an eighth of the chip's rate. The first resets
# the chip, and after the last it takes no more writes.
LEFTOVERS: dict[str, dict[str, str]] = {
    "half duplex": {FULL_DUPLEX: "0", "initialize": "1"},
    "low rate": {"in_voltage_filter_fir_en": "1", settings.RATE: "600000"},
    "decimation": {settings.ADC_RATE: "{eighth}"},
    "interpolation": {settings.DAC_RATE: "{eighth}"},
    "other band": {settings.RX_LO: "433920000", settings.TX_LO: "868000000"},
    "RX LO off": {settings.RX_POWERDOWN: "1"},
    "TX LO off": {settings.TX_POWERDOWN: "1"},
    "RX port": {RX_PORT_LOCK: "0", settings.RX_PORT: "B_BALANCED"},
    "TX port": {TX_PORT_LOCK: "0", settings.TX_PORT: "B"},
    "gains": {
        "in_voltage0_gain_control_mode": "manual",
        settings.RX_GAIN: "0",
        settings.TX_GAIN: "0",
    },
    "narrow filters": {"in_voltage_rf_bandwidth": "200000", "out_voltage_rf_bandwidth": "200000"},
    "no calibration": {
        "calib_mode": "manual_tx_quad",
        "trx_rate_governor": "highest_osr",
        "in_voltage_quadrature_tracking_en": "0",
        "in_voltage_rf_dc_offset_tracking_en": "0",
        "in_voltage_bb_dc_offset_tracking_en": "0",
    },
    "crystal": {"xo_correction": "40006000"},
    "RX correction": {"in_voltage1_calibscale": "-1", "in_voltage0_calibbias": "300"},
    "TX correction": {"out_voltage0_calibscale": "0.3", "out_voltage1_calibphase": "0.5"},
    "tones": {
        "out_altvoltage0_TX1_I_F1_frequency": "125000",
        "out_altvoltage0_TX1_I_F1_scale": "0.5",
    },
    "digital loopback": {"loopback": "1"},
    "RF loopback": {"loopback": "2"},
    "test tone": {"bist_tone": "2 0 0 0"},
    "test noise": {"bist_prbs": "1"},
    "alert": {"ensm_mode": "alert"},
    "asleep": {"ensm_mode": "sleep"},
}


def leave(values: Settings, leftover: str) -> None:
    for filename, text in LEFTOVERS[leftover].items():
        values.write(filename, text.format(eighth=int(values.number(settings.RATE)) // 8))


def leave_some(values: Settings, seed: int, name: str) -> None:
    random = draws.generator(seed, draws.LEFTOVERS, name)
    for leftover in LEFTOVERS:
        if random.random() < 0.5:
            leave(values, leftover)
