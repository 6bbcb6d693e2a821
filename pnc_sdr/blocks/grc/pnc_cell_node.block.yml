id: pnc_cell_node
label: PNC Cell Node
category: '[PNC]/Whole nodes'
flags: [python]

parameters:
-   id: node
    label: Node
    dtype: raw
    default: "'auto'"
    options: ["'auto'"]
    option_labels: [Automatic]
-   id: count
    label: Count
    dtype: int
    default: '0'

inputs:
-   domain: stream
    dtype: complex
-   domain: message
    id: cells
    optional: true

outputs:
-   domain: message
    id: out
-   domain: message
    id: estimates
    optional: true
-   domain: message
    id: heard
    optional: true

asserts:
- ${ node in ('auto', None) or str(node)[1:].isdigit() or not 'Node must be the Id of a PNC Node' }
- ${ count >= 0 }

templates:
    imports: |-
        from pnc_sdr import blocks as pnc
        from pnc_sdr.companion import fields as pnc_fields
    make: pnc.CellNode(pnc_fields.node(self, ${node}), ${count})

documentation: |-
    Runs all the stages of the relay or of an end, with your own cells in place of the payload. Use
    one for each of the three nodes, as in collide.grc. The ends' n-th frames collide at the relay,
    aligned, and the relay's frames are broadcast to both ends.

    Inputs:
    - in: The received samples, with rx_time tags.
    - cells: A PDU for each frame to send, with a complex value for each payload cell (4608 by
      default) at a mean power of about 1. A frame that cannot be sent ends the program.

    Outputs:
    - out: Transmissions for the radio sink.
    - estimates: The channel estimator's receptions, for a PNC Monitor.
    - heard: A PDU of the received cells for each frame sent to this node, in order, even if it was
      lost. Its dictionary has frame, ok, noise_power, and gain at an end or gain_1 and gain_3 at
      the relay.

    Parameters:
    - Node: The Id of a PNC Node block.
    - Count: With 0, the node runs until it is stopped. Otherwise it sends this many frames and
      ignores the rest, and an end finishes after as many broadcasts.

file_format: 1
