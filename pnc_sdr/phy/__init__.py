"""The physical layer: arrays in, arrays out. No I/O and no GNU Radio."""
