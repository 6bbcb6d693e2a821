"""A virtual ADALM-Pluto: an iiod server in front of one of the emulator's radios.

It models the kernel's queues, an unknown offset from TX to RX, an underflow's zeros and slip, the
latched status bits, 12-bit samples, cyclic TX, gains, tuning, range errors and leakage. It has no
USB, filters, tracking loops or LO leakage. Its AGC holds the last gain, at first the highest, and
`xo_correction` moves its LOs but not its sample clock.

Virtual time waits until every node streams both ways, so only a scripted fault makes one slip.
With no node connected, it runs as fast as other programs stream. gr-iio's source may hang at exit
if it has streamed for under a second of wall-clock time.
"""
