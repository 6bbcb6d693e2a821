id: pnc_power_balance
label: PNC Power Balance
category: '[PNC]'
flags: [python]

parameters:
-   id: node
    label: Node
    dtype: raw
    default: relay

inputs:
-   domain: message
    id: in

outputs:
-   domain: message
    id: out

asserts:
- ${ node == 'n2' }

templates:
    imports: |-
        from pnc_sdr import blocks as pnc
    make: pnc.PowerBalance(${node})

documentation: |-
    The relay's half of power control: weighs N1's arrival against N3's.

    Inputs:
    - in: Receptions from the decoder.

    Outputs:
    - out: Receptions, with balance_db: how much more power N1 should send than N3.

    Parameters:
    - Node: The Id of the relay's PNC Node block.

file_format: 1
