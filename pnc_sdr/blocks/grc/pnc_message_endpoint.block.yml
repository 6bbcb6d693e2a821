id: pnc_message_endpoint
label: PNC Message Endpoint
category: '[PNC]/Endpoints'
flags: [python, show_id, disable_bypass]

parameters:
-   id: queue_bytes
    label: Queue (bytes)
    dtype: int
    default: '1000000'
-   id: count
    label: Count
    dtype: int
    default: '0'

inputs:
-   domain: message
    id: in
    optional: true

outputs:
-   domain: message
    id: out
    optional: true
-   domain: message
    id: dropped
    optional: true

value: ${ id }

asserts:
- ${ queue_bytes > 0 }
- ${ count >= 0 }

templates:
    imports: |-
        from pnc_sdr import blocks as pnc
    var_make: self.${id} = ${id} = pnc.MessageEndpoint(${queue_bytes}, ${count})
    # Companion applies the alias, affinity and buffer fields only to a block that has a make.
    make: self.${id} = ${id}

documentation: |-
    Carries messages between the ends: PDUs with their dictionaries, or any other PMTs. Each message
    comes out at the other end whole, once and in order. If an end restarts, the messages in flight
    are lost.

    Inputs:
    - in: Messages for the other end.

    Outputs:
    - out: Messages from the other end.
    - dropped: Messages that were dropped because the queue was full, or because they hold a string
      of over 1024 bytes. The first drop also logs a warning, and the report counts them all.

    Parameters:
    - Queue (bytes): The size of the send queue.
    - Count: With 0, the endpoint runs until it is stopped. Otherwise it accepts this many messages
      and ignores the rest, and the node finishes once it has received as many.

file_format: 1
