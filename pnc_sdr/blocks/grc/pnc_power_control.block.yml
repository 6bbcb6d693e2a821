id: pnc_power_control
label: PNC Power Control
category: '[PNC]/At an end'
flags: [python]

parameters:
-   id: node
    label: Node
    dtype: raw
    default: "'auto'"
    options: ["'auto'"]
    option_labels: [Automatic]
-   id: enabled
    label: Enabled
    dtype: raw
    default: 'None'
    options: ['None', 'True', 'False']
    option_labels: [From config, 'On', 'Off']

inputs:
-   domain: message
    id: in

outputs:
-   domain: message
    id: out

asserts:
- ${ node in ('auto', None) or str(node)[1:].isdigit() or not 'Node must be the Id of a PNC Node' }
- ${ enabled in (None, True, False) }

templates:
    imports: |-
        from pnc_sdr import blocks as pnc
        from pnc_sdr.companion import fields as pnc_fields
    make: pnc.PowerControl(pnc_fields.node(self, ${node}, prefer_end=True), ${enabled})
    callbacks:
    - set_enabled(${enabled})

documentation: |-
    The end's half of power control. It compensates for multipath and fading, and lowers the
    transmit power when this end is the stronger one at the relay.

    Inputs:
    - in: Transmissions from the phase aligner.

    Outputs:
    - out: Transmissions, with the precoder scaled. The vector is the cells (complex).

    Parameters:
    - Node: The Id of an end's PNC Node block.
    - Enabled: True or False, or None to use the config's setting. It can be changed at run time.

file_format: 1
