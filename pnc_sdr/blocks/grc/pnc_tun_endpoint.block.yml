id: pnc_tun_endpoint
label: PNC TUN Endpoint
category: '[PNC]/Endpoints'
flags: [python, show_id, not_dsp, disable_bypass]

parameters:
-   id: name
    label: Interface
    dtype: string
    default: "'pnc0'"
-   id: queue_bytes
    label: Queue (bytes)
    dtype: int
    default: '9000'
    hide: part

value: ${ id }

asserts:
- ${ 0 < len(name) <= 15 }
- ${ queue_bytes > 0 }

templates:
    imports: |-
        from pnc_sdr.endpoints.tun import TunEndpoint
    var_make: self.${id} = ${id} = TunEndpoint(${name}, ${queue_bytes})

documentation: |-
    Carries the IP packets of a Linux TUN interface. It needs CAP_NET_ADMIN, or an existing
    interface that your user owns. The node runs until it is stopped.

    Parameters:
    - Interface: The interface's name, of up to 15 characters. Assign its IP address yourself.
    - Queue (bytes): The size of the send queue. A packet that arrives while the queue is full is
      dropped.

file_format: 1
