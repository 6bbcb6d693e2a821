id: pnc_inner_scheduler
label: PNC Inner Scheduler
category: '[PNC]/At a relay'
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
- ${ node != 'n1' or not 'Node must be a relay' }

templates:
    imports: |-
        from pnc_sdr import blocks as pnc
        from pnc_sdr.companion import fields as pnc_fields
    make: pnc.InnerScheduler(pnc_fields.node(self, ${node}))

documentation: |-
    Schedules an inner node, in a line of more than three nodes. The node synchronises to its
    neighbour towards the middle, and tells its other neighbour how that one's bursts arrive. It
    sends the XOR of what it received and what it last sent. Unlike the relay of three nodes, an
    inner node also needs a phase aligner and power control.

    Inputs:
    - in: Receptions from the power balance.

    Outputs:
    - out: Transmissions. The vector is the payload to send (bytes).

    Parameters:
    - Node: The Id of an inner node's PNC Node block.

file_format: 1
