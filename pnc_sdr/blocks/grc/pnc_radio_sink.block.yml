id: pnc_radio_sink
label: PNC Radio Sink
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

asserts:
- ${ node in ('auto', None) or str(node)[1:].isdigit() or not 'Node must be the Id of a PNC Node' }

templates:
    imports: |-
        from pnc_sdr import blocks as pnc
        from pnc_sdr.companion import fields as pnc_fields
    make: pnc.RadioSink(pnc_fields.node(self, ${node}))

documentation: |-
    Sends each burst at its tx_time, on the radio that the node's PNC Radio Source uses. A late
    burst is dropped and counted. The node finishes after its last burst.

    Inputs:
    - in: Transmissions from the modulator.

    Parameters:
    - Node: The Id of a PNC Node block.

file_format: 1
