id: pnc_burst_to_stream
label: PNC Burst to Stream
category: '[PNC]/Transmitting'
flags: [python, throttle]

parameters:
-   id: node
    label: Node
    dtype: raw
    default: "'auto'"
    options: ["'auto'"]
    option_labels: [Automatic]
-   id: continuous
    label: Form
    dtype: raw
    default: 'True'
    options: ['True', 'False']
    option_labels: [Continuous, Tagged bursts]
-   id: length_tag
    label: Length Tag
    dtype: string
    default: "'packet_len'"
    hide: ${ 'all' if continuous else 'none' }

inputs:
-   domain: message
    id: in

outputs:
-   domain: stream
    dtype: complex

asserts:
- ${ node in ('auto', None) or str(node)[1:].isdigit() or not 'Node must be the Id of a PNC Node' }
- ${ continuous in (True, False) }

templates:
    imports: |-
        from pnc_sdr import blocks as pnc
        from pnc_sdr.companion import fields as pnc_fields
    make: pnc.BurstToStream(pnc_fields.node(self, ${node}), ${continuous}, ${length_tag})

documentation: |-
    Turns the node's timed bursts into a stream, for a stock channel model or a stock radio sink.
    It takes the place of the radio sink, and the node finishes after its last burst.

    Inputs:
    - in: Transmissions from the modulator.

    Outputs:
    - out: The samples to send.

    Parameters:
    - Node: The Id of a PNC Node block.
    - Form: Continuous is for a channel model: the stream has zeros between the bursts, and needs no
      throttle. Tagged bursts is for a radio: each burst is tagged with its length and with a
      tx_time in UHD's format.
    - Length Tag: The name of the length tag; give the radio's sink the same name. If it is empty,
      tx_sob and tx_eob tags mark each burst.

file_format: 1
