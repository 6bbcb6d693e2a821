title: pnc-sdr
version: 0.3.0
brief: Physical-layer network coding, on Plutos, USRPs or a channel emulator
tags:
  - sdr
  - network coding
  - relay
  - OFDM
author:
  - The pnc-sdr developers
copyright_owner:
  - The pnc-sdr developers
license: GPL-3.0-or-later
gr_supported_version:
  - "3.10"
description: |-
  Two radios transmit at once, and a relay turns the collision into the XOR of their frames and
  broadcasts it. Frame sync, phase alignment, power control and the mapping are Python blocks.
  They have run on a channel emulator and on virtual radios, and not yet over the air.
file_format: 1
