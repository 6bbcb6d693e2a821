id: pnc_end_scheduler
label: PNC End Scheduler
category: '[PNC]/At an end'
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
- ${ node != 'n2' or not 'Node must be an end' }

templates:
    imports: |-
        from pnc_sdr import blocks as pnc
        from pnc_sdr.companion import fields as pnc_fields
    make: pnc.EndScheduler(pnc_fields.node(self, ${node}, prefer_end=True))

documentation: |-
    Locks to the relay's beacon, and times each uplink to arrive in its slot.

    Inputs:
    - in: Receptions from the decoder.

    Outputs:
    - out: Transmissions with no data yet, which also carry the broadcast that was heard. The vector
      is always empty (bytes).

    Parameters:
    - Node: The Id of an end's PNC Node block.

file_format: 1
