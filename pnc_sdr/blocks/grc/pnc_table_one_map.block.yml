id: pnc_table_one_map
label: PNC Table I Map
category: '[PNC]/Teaching'
flags: [python]

inputs:
-   domain: stream
    dtype: byte

outputs:
-   domain: stream
    dtype: complex

templates:
    imports: |-
        from pnc_sdr import blocks as pnc
    make: pnc.TableOneMap()

documentation: |-
    Applies Table I's mapping to a plain stream, for teaching. The bit s becomes the symbol a = 2 s
    - 1.

    Inputs:
    - in: Bits, one to a byte.

    Outputs:
    - out: BPSK symbols, -1 or 1.

file_format: 1
