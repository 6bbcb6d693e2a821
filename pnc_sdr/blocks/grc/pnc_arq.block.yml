id: pnc_arq
label: PNC XOR and ARQ
category: '[PNC]/At an end'
flags: [python]

parameters:
-   id: node
    label: Node
    dtype: raw
    default: "'auto'"
    options: ["'auto'"]
    option_labels: [Automatic]
-   id: endpoint
    label: Endpoint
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
    make: >-
        pnc.Arq(pnc_fields.node(self, ${node}, prefer_end=True), pnc_fields.endpoint(self,
        ${endpoint}))

documentation: |-
    Recovers the other end's frame by XORing each broadcast with this end's own frame. It also fills
    each uplink with data, and retransmits lost frames.

    Inputs:
    - in: Transmissions from the end scheduler.

    Outputs:
    - out: Transmissions. The vector is the payload to send (bytes).

    Parameters:
    - Node: The Id of an end's PNC Node block.
    - Endpoint: The Id of a File, Pattern, Message or TUN Endpoint block.

file_format: 1
