"""A USRP (B200, B210, N210), through gr-uhd.

Each module explains the pitfalls that it cures. These have no one place:

- Start-of-burst and end-of-burst tags disturb the first bursts, so bursts have a length tag.
- The RF switches take time to settle, so zeros pad each burst.
- A change of gain causes spikes, so the gains are set once and power control is digital.
- A stream starts on any clock tick, between two samples, so tags are rounded against the first.
- After a loss that UHD does not tag, samples have a wrong time until the next tag. So a node
  ignores a burst whose last pilots are missing, and a single beacon at an unexpected time.
- TX and RX timestamps differ by a fixed delay, and the LO's phase is random after tuning. The
  relay's reports correct both.
- UHD fails an assertion if a GPSDO is missing, so a reference is looked up before it is selected.
- UHD sets every register as it opens a radio, so only the device's time outlasts a program.
"""
