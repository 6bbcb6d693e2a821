id: pnc_radio_source
label: PNC Radio Source
category: '[PNC]/Receiving'
flags: [python, throttle]

parameters:
-   id: node
    label: Node
    dtype: raw
    default: "'auto'"
    options: ["'auto'"]
    option_labels: [Automatic]

outputs:
-   domain: stream
    dtype: complex

asserts:
- ${ node in ('auto', None) or str(node)[1:].isdigit() or not 'Node must be the Id of a PNC Node' }

templates:
    imports: |-
        from pnc_sdr import blocks as pnc
        from pnc_sdr.companion import fields as pnc_fields
    make: pnc.RadioSource(pnc_fields.node(self, ${node}))

documentation: |-
    Receives on the radio that the config names for this node.

    Outputs:
    - out: Samples with full scale at 1, with an rx_time tag at the start and after each gap.

    Parameters:
    - Node: The Id of a PNC Node block.

file_format: 1
