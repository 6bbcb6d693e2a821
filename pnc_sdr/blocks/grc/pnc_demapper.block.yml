id: pnc_demapper
label: PNC Demapper
category: '[PNC]/Receiving'
flags: [python]

parameters:
-   id: node
    label: Node
    dtype: raw
    default: "'auto'"
    options: ["'auto'"]
    option_labels: [Automatic]
-   id: mapping
    label: Mapping
    dtype: raw
    default: 'None'
    hide: ${ 'part' if mapping is None else 'none' }

inputs:
-   domain: message
    id: in

outputs:
-   domain: message
    id: out

asserts:
- ${ node in ('auto', None) or str(node)[1:].isdigit() or not 'Node must be the Id of a PNC Node' }
- ${ mapping is None or callable(mapping) }

templates:
    imports: |-
        from pnc_sdr import blocks as pnc
        from pnc_sdr.companion import fields as pnc_fields
    make: pnc.Demapper(pnc_fields.node(self, ${node}), ${mapping})

documentation: |-
    Converts cells to soft bits. A collision is mapped straight to the XOR of the two ends' bits,
    using Table I and both estimated channels.

    Inputs:
    - in: Receptions from the channel estimator.

    Outputs:
    - out: Receptions. The vector is the log-likelihood ratios (float).

    Parameters:
    - Node: The Id of a PNC Node block.
    - Mapping: None for Table I, or your own function of (cells, gain_1, gain_3, noise_power,
      bits_per_symbol) that returns log(P(0) / P(1)) for each XOR bit.

file_format: 1
