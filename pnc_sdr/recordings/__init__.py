"""Recordings: writing SigMF, reading what other tools write, decoding, and interference.

None of it needs GNU Radio. docs/recordings.md is the manual.
"""

from pnc_sdr.recordings.decoding import DecodedBurst, decode, station_for
from pnc_sdr.recordings.interference import RecordedInterference
from pnc_sdr.recordings.reader import Recording

__all__ = ["DecodedBurst", "RecordedInterference", "Recording", "decode", "station_for"]
