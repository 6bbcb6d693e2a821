id: pnc_goodput_meter
label: PNC Goodput Meter
category: '[PNC]/Watching'
flags: [python]

parameters:
-   id: node
    label: Node
    dtype: raw
    default: "'auto'"
    options: ["'auto'"]
    option_labels: [Automatic]
-   id: interval_s
    label: Interval (s)
    dtype: real
    default: '0.1'
-   id: points
    label: Points
    dtype: int
    default: '100'
    hide: part

inputs:
-   domain: message
    id: in

outputs:
-   domain: message
    id: out

asserts:
- ${ node in ('auto', None) or str(node)[1:].isdigit() or not 'Node must be the Id of a PNC Node' }
- ${ node != 'n2' or not 'Node must be an end' }
- ${ interval_s > 0 }
- ${ points >= 2 }

templates:
    imports: |-
        from pnc_sdr import blocks as pnc
        from pnc_sdr.companion import fields as pnc_fields
    make: >-
        pnc.GoodputMeter(pnc_fields.node(self, ${node}, prefer_end=True), ${interval_s}, ${points})

documentation: |-
    Measures the payload delivered to this end's endpoint per second of air time. That is one
    direction only; the goodput in the report is the sum of both.

    Inputs:
    - in: Transmissions from any stage of this end. Only their timestamps are used.

    Outputs:
    - out: A trace in kbit/s (float), for a QT GUI Time Sink in its message mode.

    Parameters:
    - Node: The Id of an end's PNC Node block.
    - Interval (s): The air time from one output to the next.
    - Points: The number of intervals in a trace, oldest first. A trace starts as zeros.

file_format: 1
