id: pnc_node
label: PNC Node
category: '[PNC]/Setting up'
flags: [python, show_id, not_dsp, disable_bypass]

parameters:
-   id: settings
    label: Settings
    dtype: raw
    default: program
-   id: name
    label: Name
    dtype: string
    default: "'n2'"
    options: ["'n1'", "'n2'", "'n3'", "'n4'", "'n5'"]
    option_labels: ['n1', 'n2', 'n3', 'n4', 'n5']

value: ${ name }

asserts:
- ${ name in ['n' + str(number) for number in range(1, 34)] }

templates:
    imports: |-
        from pnc_sdr import blocks as pnc
        from pnc_sdr.companion import fields as pnc_fields
    var_make: self.${id} = ${id} = pnc.Node(${settings}.config, ${name}, pnc_fields.code(self))

documentation: |-
    Holds what the blocks of one node share: the node's role, settings and radio. Give this block's
    Id to each of those blocks.

    Parameters:
    - Settings: The Id of the PNC Program block, or of a PNC Emulator.
    - Name: The node's name. n1 and the last node are the ends. With three nodes, n2 is the relay.

file_format: 1
