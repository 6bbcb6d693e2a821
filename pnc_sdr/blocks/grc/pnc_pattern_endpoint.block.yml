id: pnc_pattern_endpoint
label: PNC Pattern Endpoint
category: '[PNC]/Endpoints'
flags: [python, show_id, not_dsp, disable_bypass]

parameters:
-   id: send_seed
    label: Send Seed
    dtype: int
    default: '1'
-   id: receive_seed
    label: Receive Seed
    dtype: int
    default: '3'
-   id: size_bytes
    label: Size (bytes)
    dtype: int
    default: '0'

value: ${ id }

asserts:
- ${ size_bytes >= 0 }

templates:
    imports: |-
        from pnc_sdr import blocks as pnc
    var_make: >-
        self.${id} = ${id} = pnc.PatternEndpoint(${send_seed}, ${receive_seed}, ${size_bytes})

documentation: |-
    Sends a seeded test pattern from an end, and checks the pattern that arrives. One wrong byte
    fails the run.

    Parameters:
    - Send Seed: Chooses the pattern to send.
    - Receive Seed: The other end's Send Seed.
    - Size (bytes): The number of bytes to send each way; use the same at both ends. With 0, the
      pattern is endless.

file_format: 1
