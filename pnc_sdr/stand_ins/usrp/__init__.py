"""A stand-in for gr-uhd and a B2xx.

Like real ones, two that open at the same time can fail, and an unplugged one throws, also while it
stops. It has no USB timing, filters, or noise figure that changes with gain, and its stream runs on
after an overflow. Its synthesisers' steps are far coarser than the real ones, so that any mistake
in handling their tuning error shows in the phase.
"""
