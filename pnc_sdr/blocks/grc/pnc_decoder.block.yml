id: pnc_decoder
label: PNC Decoder
category: '[PNC]/Receiving'
flags: [python]

parameters:
-   id: node
    label: Node
    dtype: raw
    default: "'auto'"
    options: ["'auto'"]
    option_labels: [Automatic]
-   id: max_iterations
    label: Max Iterations
    dtype: int
    default: '30'
    hide: part

inputs:
-   domain: message
    id: in

outputs:
-   domain: message
    id: out

asserts:
- ${ node in ('auto', None) or str(node)[1:].isdigit() or not 'Node must be the Id of a PNC Node' }
- ${ max_iterations >= 1 }

templates:
    imports: |-
        from pnc_sdr import blocks as pnc
        from pnc_sdr.companion import fields as pnc_fields
    make: pnc.Decoder(pnc_fields.node(self, ${node}), ${max_iterations})

documentation: |-
    Decodes and checks the control field, the header and the payload. From a collision it gets the
    XOR of the two ends' frames, never either frame alone.

    Inputs:
    - in: Receptions from the demapper.

    Outputs:
    - out: Receptions. The vector is the payload with its check (bytes).

    Parameters:
    - Node: The Id of a PNC Node block.
    - Max Iterations: The iteration limit of the LDPC decoder, which stops early on success.

file_format: 1
