id: pnc_frame_sync
label: PNC Frame Sync
category: '[PNC]/Receiving'
flags: [python]

parameters:
-   id: node
    label: Node
    dtype: raw
    default: "'auto'"
    options: ["'auto'"]
    option_labels: [Automatic]
-   id: threshold
    label: Threshold
    dtype: real
    default: '0.2'
    hide: part

inputs:
-   domain: stream
    dtype: complex

outputs:
-   domain: message
    id: out

asserts:
- ${ node in ('auto', None) or str(node)[1:].isdigit() or not 'Node must be the Id of a PNC Node' }
- ${ 0 < threshold < 1 }

templates:
    imports: |-
        from pnc_sdr import blocks as pnc
        from pnc_sdr.companion import fields as pnc_fields
    make: pnc.FrameSync(pnc_fields.node(self, ${node}), ${threshold})

documentation: |-
    Finds bursts and estimates their carrier offset. It is also the node's clock: when no burst
    arrives, it sends a message with no senders, which only carries the time.

    Inputs:
    - in: The received samples. Time comes from rx_time tags, or counts from zero.

    Outputs:
    - out: Receptions. The vector is the burst's samples (complex).

    Parameters:
    - Node: The Id of a PNC Node block.
    - Threshold: The normalised preamble correlation, from 0 to 1, above which a candidate burst is
      examined. A lower threshold finds weaker bursts, and costs more CPU.

file_format: 1
