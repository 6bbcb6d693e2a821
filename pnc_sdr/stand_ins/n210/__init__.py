"""A virtual N210 with an SBX: the emulator speaks its UDP protocol, so the real UHD opens it.

It answers only on loopback, and only the sender. It has one RX channel of 16-bit samples, and no
filters, GPSDO or MIMO cable. Any reference locks at once, timed commands are carried out at once,
and a stream that restarts after an overflow does not move by a fraction of a sample.

Virtual time advances on each node's promise to send nothing before some time. UHD cannot carry
that, so our adapter sends an extra packet. For other UHD programs, time advances by a step whenever
it has stood still for a moment. With no node connected, one such program can run alone.
"""
