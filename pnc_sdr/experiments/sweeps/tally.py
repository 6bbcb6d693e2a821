"""What one seeded run counted. A point of a sweep is a list of these."""

from pydantic import BaseModel

DELAY_STEP_MS = 0.1


class Errors(BaseModel, frozen=True):
    """Error counts. A missed frame counts as wrong, with half its bits wrong, as if guessed."""

    frames: int
    wrong_frames: int
    missed_frames: int
    bits: int
    wrong_bits: int

    @classmethod
    def of_missed(cls, frames: int, missed: int, frame_bits: int) -> "Errors":
        """Return the counts for a link on which a frame arrives either intact or not at all."""
        return cls(
            frames=frames,
            wrong_frames=missed,
            missed_frames=missed,
            bits=frames * frame_bits,
            wrong_bits=missed * frame_bits // 2,
        )


class Tally(BaseModel, frozen=True):
    seed: int
    frames: int  # how many frames each end had a slot for
    acquired: bool
    relay: Errors | None  # an analog relay decodes nothing
    end_to_end: Errors
    useful_frames: float  # arrived whole, with new data. On `auto`, in frames of the fastest mode
    peak_goodput_bps: float  # if every frame were useful
    phase_rms_deg: float | None
    amplitude_rms_db: float | None
    frames_in_mode: dict[str, int] = {}
    frames_by_delay: dict[int, int] = {}  # in steps of DELAY_STEP_MS
    middle_sir_db: float | None = None  # this and the next are set only on a chain
    acquisition_s: float | None = None
    measured_snr_db: float | None = None  # the relay's own estimate, of the weaker end
    is_reached: bool = True  # false if the bench cannot give the SNR that was asked for
    figures: dict[str, float] = {}  # what users' stages returned, as "n2_name"
