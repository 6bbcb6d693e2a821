id: pnc_tun_endpoint
label: PNC TUN Endpoint
category: '[PNC]'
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
    An end's data: the IP packets of a Linux TUN interface. It needs CAP_NET_ADMIN, or an
    interface that is already yours. The node runs until it is stopped.

    Parameters:
    - Interface: Its name, of up to 15 characters. Give it an address yourself.
    - Queue (bytes): Packets that find this much waiting are dropped.

file_format: 1
