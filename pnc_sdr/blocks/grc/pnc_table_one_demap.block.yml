id: pnc_table_one_demap
label: PNC Table I Demap
category: '[PNC]'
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
    Table I's decision on a plain stream, for teaching: 1 near 0, and 0 near -2 or 2.

    Inputs:
    - in: The sum of two aligned BPSK symbols of amplitude 1.

    Outputs:
    - out: The XOR of their bits, one to a byte.

file_format: 1
