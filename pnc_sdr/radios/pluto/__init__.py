"""The ADALM-Pluto on stock firmware, through pyadi-iio.

A retune gives a new phase and may start a calibration, so both LOs are tuned once, before any
streaming. TX and RX phases are not reciprocal, which the relay's reports correct.
"""
