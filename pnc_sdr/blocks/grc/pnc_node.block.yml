id: pnc_node
label: PNC Node
category: '[PNC]'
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
    options: ["'n1'", "'n2'", "'n3'"]
    option_labels: ['n1', 'n2 (relay)', 'n3']

value: ${ name }

asserts:
- ${ name in ('n1', 'n2', 'n3') }

templates:
    imports: |-
        from pnc_sdr import blocks as pnc
    var_make: self.${id} = ${id} = pnc.Node(${settings}.config, ${name})

documentation: |-
    What the blocks of one node share: its role, its settings and its radio. Give its Id to each
    of them.

    Parameters:
    - Settings: The Id of the PNC Program block, or of a PNC Emulator.
    - Name: n2 is the relay; n1 and n3 are the ends.

file_format: 1
