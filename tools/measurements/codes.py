"""Our LDPC codes alone in white noise, against the limits for their lengths."""

from functools import partial
from itertools import product

import numpy as np
from scipy import optimize, stats

from pnc_sdr.phy.coding.ldpc import LdpcCode, ldpc_code
from tests.link.own_codes import Repetition, repetitions_xor_ber
from tools.measurements.lab import Lab
from tools.measurements.link import loss_db
from tools.measurements.pages import number, table

RATES, LENGTHS = ("1/2", "3/4"), (576, 1152, 2304, 4608, 9216)
FER, BATCH = 1e-2, 50
_STEP_DB, _FLOOR_MARGIN_DB = 0.1, 1.0


def limit_db(n: int, k: int, fer: float = FER) -> float:
    """The least Es/N0 at which any code reaches this FER with BPSK, by the normal approximation.

    k = n C - √(n V) Q⁻¹(FER) + log2(n) / 2, with the channel's capacity C and dispersion V.
    """
    noise, weights = np.polynomial.hermite_e.hermegauss(100)

    def spare_bits(snr_db: float) -> float:
        mean_llr = 4 * 10 ** (snr_db / 10)
        information = 1 - np.logaddexp(0, -mean_llr - np.sqrt(2 * mean_llr) * noise) / np.log(2)
        capacity = np.average(information, weights=weights)
        dispersion = np.average((information - capacity) ** 2, weights=weights)
        return n * capacity - np.sqrt(n * dispersion) * stats.norm.isf(fer) + np.log2(n) / 2 - k

    return optimize.brentq(spare_bits, -10, 10)


def lost_words(code: LdpcCode, snr_db: float, random: np.random.Generator) -> int:
    """Of a batch of random messages."""
    messages = random.integers(2, size=(BATCH, code.k), dtype=np.uint8)
    mean_llr = 4 * 10 ** (snr_db / 10)
    llrs = random.standard_normal((BATCH, code.n), np.float32) * np.float32(np.sqrt(2 * mean_llr))
    llrs += (1 - 2 * code.encode(messages).astype(np.float32)) * np.float32(mean_llr)
    return int((code.decode(llrs) != messages).any(axis=1).sum())


def threshold_db(code: LdpcCode, errors: int, random: np.random.Generator) -> float:
    """Step up from the limit until the error rate is below FER, and interpolate its logarithm."""
    snr_db, before = limit_db(code.n, code.k), 1.0
    while True:
        lost = words = 0
        while lost < errors and words < errors / FER:
            lost, words = lost + lost_words(code, snr_db, random), words + BATCH
        if (rate := max(lost, 0.5) / words) < FER:
            return snr_db - _STEP_DB * np.log(FER / rate) / np.log(before / rate)
        snr_db, before = snr_db + _STEP_DB, rate


def _row(errors: int, floor_bits: int, case: tuple[str, int]) -> list[object]:
    code, random = ldpc_code(*case), np.random.default_rng(0)
    ours_db, best_db = threshold_db(code, errors, random), limit_db(code.n, code.k)
    batches = -(-floor_bits // code.n // BATCH)
    lost = sum(lost_words(code, ours_db + _FLOOR_MARGIN_DB, random) for _ in range(batches))
    levels = (number(db, 2) for db in (ours_db, best_db, ours_db - best_db))
    return [*case, *levels, f"{lost} of {batches * BATCH:,}"]


def codes(lab: Lab) -> str:
    """The Es/N0 at which each LDPC code loses 1 % of its words, and the limit for its length."""
    errors, floor_bits, lengths = lab.size((60, 5 * 10**7, LENGTHS), (2, 1, LENGTHS[:1]))
    lab.note(f"up to {errors} lost words a point")
    rows = lab.map(partial(_row, errors, floor_bits), product(RATES, lengths))
    return table(["rate", "bits", "Es/N0, dB", "limit, dB", "gap, dB", "lost, 1 dB higher"], rows)


def own_code(lab: Lab) -> str:
    """A user's repetition code at the relay, against the same in a few lines of numpy."""
    rows = lab.sweep(100, code=Repetition(), profile="ideal", snr_db=lab.size([0, 2, 4], [2])).rows
    losses = (
        f"{loss_db(row, 'relay_ber', repetitions_xor_ber):.2f} dB at {row['snr_db']:g} dB"
        for row in rows
    )
    return f"On `ideal`, the relay's BER with it trails plain numpy's by {', '.join(losses)}."


MEASUREMENTS = codes, own_code
