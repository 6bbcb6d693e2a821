id: pnc_relay_scheduler
label: PNC Relay Scheduler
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
    make: pnc.RelayScheduler(pnc_fields.node(self, ${node}))

documentation: |-
    Runs the cycle of slots. It forwards each uplink in a later broadcast, together with reports on
    the timing, phase and power of the ends' bursts.

    Inputs:
    - in: Receptions from the power balance.

    Outputs:
    - out: Transmissions. The vector is the payload to forward (bytes).

    Parameters:
    - Node: The Id of the relay's PNC Node block.

file_format: 1
