id: pnc_table_one_demap
label: PNC Table I Demap
category: '[PNC]/Teaching'
flags: [python]

inputs:
-   domain: stream
    dtype: complex

outputs:
-   domain: stream
    dtype: byte

templates:
    imports: |-
        from pnc_sdr import blocks as pnc
    make: pnc.TableOneDemap()

documentation: |-
    Applies Table I's decision to a plain stream, for teaching. It outputs 1 for a sample near 0,
    and 0 for a sample near -2 or 2.

    Inputs:
    - in: The sum of two aligned BPSK symbols of amplitude 1.

    Outputs:
    - out: The XOR of their bits, one to a byte.

file_format: 1
