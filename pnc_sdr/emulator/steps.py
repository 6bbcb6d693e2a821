"""How far true time advances at once. A longer step costs less, but needs a longer lead."""

from pnc_sdr.config import Config
from pnc_sdr.emulator.impairments import KNOT_SAMPLES
from pnc_sdr.phy.waveform import waveform_of

STEP_SAMPLES = 4096  # with the default waveform and leads
_FILTERS_SAMPLES = 308  # of a lead go to the interpolation filter and a USRP's padding
_STEPS_IN_A_REAL_LEAD, _LONGEST_STEP_SAMPLES = 5, 15 * STEP_SAMPLES


def step_samples_for(config: Config, is_real: bool = False) -> int:
    """Virtual time needs two steps in the shortest lead. The real clock leaves the nodes more."""
    names = config.topology.names
    lead_samples = min(map(config.lead_samples, names))
    step = min(STEP_SAMPLES, (lead_samples - _FILTERS_SAMPLES) // 2)
    if not config.topology.is_chain and all(config.node(n).radio == "emulator" for n in names):
        longest = _LONGEST_STEP_SAMPLES if is_real else half_burst_samples(config)
        longest = min(longest, lead_samples // _STEPS_IN_A_REAL_LEAD)
        step = max(step, longest // STEP_SAMPLES * STEP_SAMPLES)
    return step // KNOT_SAMPLES * KNOT_SAMPLES


def half_burst_samples(config: Config) -> int:
    waveform = waveform_of(config.link)
    return waveform.layout(waveform.uplink_symbols).samples // 2
