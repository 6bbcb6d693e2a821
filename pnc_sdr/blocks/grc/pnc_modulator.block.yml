id: pnc_modulator
label: PNC Modulator
category: '[PNC]/Transmitting'
flags: [python]

parameters:
-   id: node
    label: Node
    dtype: raw
    default: "'auto'"
    options: ["'auto'"]
    option_labels: [Automatic]

inputs:
-   domain: message
    id: in

outputs:
-   domain: message
    id: out

asserts:
- ${ node in ('auto', None) or str(node)[1:].isdigit() or not 'Node must be the Id of a PNC Node' }

templates:
    imports: |-
        from pnc_sdr import blocks as pnc
        from pnc_sdr.companion import fields as pnc_fields
    make: pnc.Modulator(pnc_fields.node(self, ${node}))

documentation: |-
    Turns cells into an OFDM burst with training and pilots, and applies the precoding that phase
    alignment and power control have set.

    Inputs:
    - in: Transmissions from the mapper or from power control.

    Outputs:
    - out: Transmissions. The vector is the burst's samples (complex).

    Parameters:
    - Node: The Id of a PNC Node block.

file_format: 1
