id: pnc_encoder
label: PNC Encoder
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
    make: pnc.Encoder(pnc_fields.node(self, ${node}))

documentation: |-
    Codes, interleaves and scrambles a frame.

    Inputs:
    - in: Transmissions from the relay scheduler, or from XOR and ARQ.

    Outputs:
    - out: Transmissions. The vector is the coded bits (one to a byte).

    Parameters:
    - Node: The Id of a PNC Node block.

file_format: 1
