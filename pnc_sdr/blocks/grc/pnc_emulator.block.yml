id: pnc_emulator
label: PNC Emulator
category: '[PNC]/Setting up'
flags: [python, show_id, not_dsp, disable_bypass]

parameters:
-   id: settings
    label: Settings
    dtype: raw
    default: program
-   id: profile
    label: Profile
    dtype: string
    default: "''"
    options: ["''", "'ideal'", "'usrp'", "'pluto'"]
    option_labels: [From config, ideal, usrp, pluto]
-   id: snr_db
    label: SNR (dB)
    dtype: raw
    default: 'None'
-   id: seed
    label: Seed
    dtype: raw
    default: 'None'
    hide: ${ 'part' if seed is None else 'none' }
-   id: room
    label: Room
    dtype: string
    default: "''"
    options: ["''", "'still'", "'office'", "'walking'", "'hall'"]
    option_labels: [From config, still, office, walking, hall]
-   id: speed_kmh
    label: Speed (km/h)
    dtype: raw
    default: 'None'
    hide: ${ 'part' if speed_kmh is None else 'none' }

value: ${ id }

asserts:
- ${ profile in ('', 'ideal', 'usrp', 'pluto') }
- ${ snr_db is None or -40 <= snr_db <= 60 }
- ${ seed is None or seed >= 0 }
- ${ room in ('', 'still', 'office', 'walking', 'hall') }
- ${ speed_kmh is None or 0 <= speed_kmh <= 500 }

templates:
    imports: |-
        from pnc_sdr.testbed.local_emulator import LocalEmulator
    var_make: >-
        self.${id} = ${id} = LocalEmulator(${settings}.config, ${profile}, ${snr_db}, ${seed},
        ${room}, ${speed_kmh})
    callbacks:
    - set_snr_db(${snr_db})
    - set_speed_kmh(${speed_kmh})

documentation: |-
    Runs the emulated channel inside this program, on a free loopback port. It is for a flowgraph
    that holds all the nodes: give this block's Id to each PNC Node as its Settings. The nodes still
    hear each other only through their radios.

    Parameters:
    - Settings: The Id of the PNC Program block.
    - Profile: The impairments: ideal, usrp or pluto.
    - SNR (dB): Es/N0 on the weaker path, from -40 to 60 dB, or None to use the config's value. It
      can be changed at run time.
    - Seed: Seeds the random crystal errors, paths and noise. None uses the config's seed.
    - Room: The paths between the radios: still, office, walking or hall.
    - Speed (km/h): How quickly the paths fade, from 0 to 500, or None to use the config's value. It
      can be changed at run time, and the paths then continue from their current state.

file_format: 1
