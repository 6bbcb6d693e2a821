id: pnc_recorder
label: PNC Recorder
category: '[PNC]/Watching'
flags: [python]

parameters:
-   id: node
    label: Node
    dtype: raw
    default: "'auto'"
    options: ["'auto'"]
    option_labels: [Automatic]
-   id: folder
    label: Folder
    dtype: dir_select
    default: "'recordings'"

inputs:
-   domain: stream
    label: samples
    dtype: complex
-   domain: message
    id: in

asserts:
- ${ node in ('auto', None) or str(node)[1:].isdigit() or not 'Node must be the Id of a PNC Node' }
- ${ folder != '' }

templates:
    imports: |-
        from pnc_sdr import blocks as pnc
        from pnc_sdr.companion import fields as pnc_fields
    make: pnc.Recorder(pnc_fields.node(self, ${node}), ${folder})

documentation: |-
    Records what a node receives as SigMF, with an annotation for each burst. The files appear
    when the node ends.

    Inputs:
    - samples: The received samples, with rx_time tags.
    - in: Receptions from the decoder.

    Parameters:
    - Node: The Id of a PNC Node block.
    - Folder: Where to write the node's .sigmf-data and .sigmf-meta files. They must not exist yet.

file_format: 1
