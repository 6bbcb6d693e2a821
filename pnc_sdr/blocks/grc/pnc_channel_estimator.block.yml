id: pnc_channel_estimator
label: PNC Channel Estimator
category: '[PNC]/Receiving'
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
    make: pnc.ChannelEstimator(pnc_fields.node(self, ${node}))

documentation: |-
    Demodulates a burst. For each sender it estimates the gain on every cell, and the time, phase
    and level of arrival.

    Inputs:
    - in: Receptions from frame sync.

    Outputs:
    - out: Receptions. The vector is the data cells (complex).

    Parameters:
    - Node: The Id of a PNC Node block.

file_format: 1
