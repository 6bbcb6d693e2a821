id: pnc_mapper
label: PNC Mapper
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
    make: pnc.Mapper(pnc_fields.node(self, ${node}))

documentation: |-
    Maps bits to cells by Table I. At the relay, it maps the decoded XOR to the cells of the
    broadcast.

    Inputs:
    - in: Transmissions from the encoder.

    Outputs:
    - out: Transmissions. The vector is the data cells (complex).

    Parameters:
    - Node: The Id of a PNC Node block.

file_format: 1
