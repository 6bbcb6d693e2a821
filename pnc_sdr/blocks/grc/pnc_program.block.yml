id: pnc_program
label: PNC Program
category: '[PNC]/Setting up'
flags: [python, show_id, not_dsp, disable_bypass]

parameters:
-   id: config_file
    label: Config File
    dtype: file_open
    default: "''"
-   id: scheme
    label: Scheme
    dtype: string
    default: "''"
    options: ["''", "'pnc'", "'snc'", "'traditional'", "'anc'"]
    option_labels: [From config, pnc, snc, traditional, anc]
-   id: modulation
    label: Modulation
    dtype: string
    default: "''"
    options: ["''", "'bpsk'", "'qpsk'", "'16qam'", "'auto'"]
    option_labels: [From config, bpsk, qpsk, 16qam, auto]
-   id: fec
    label: FEC
    dtype: string
    default: "''"
    options: ["''", "'1/2'", "'3/4'", "'none'"]
    option_labels: [From config, '1/2', '3/4', none]
-   id: report
    label: Report
    dtype: string
    default: "'text'"
    options: ["'text'", "'json'"]
    option_labels: [text, json]
    hide: part
-   id: decoder
    label: Decoder
    dtype: string
    default: "''"
    options: ["''", "'xor'", "'joint'"]
    option_labels: [From config, xor, joint]
-   id: nodes
    label: Nodes
    dtype: int
    default: '0'
    hide: ${ 'none' if nodes else 'part' }
-   id: patience_s
    label: Patience (s)
    dtype: real
    default: '0.0'
    hide: ${ 'none' if patience_s else 'part' }
-   id: code
    label: Code
    dtype: raw
    default: 'None'
    hide: ${ 'part' if code is None else 'none' }
-   id: waveform
    label: Waveform
    dtype: string
    default: "''"
    options: ["''", "'default'", "'short'", "'wide'"]
    option_labels: [From config, default, short, wide]
    hide: ${ 'none' if waveform else 'part' }
-   id: fft_size
    label: FFT Size
    dtype: int
    default: '0'
    hide: ${ 'none' if fft_size else 'part' }
-   id: prefix_samples
    label: Prefix Samples
    dtype: int
    default: '0'
    hide: ${ 'none' if prefix_samples else 'part' }
-   id: codeword_bits
    label: Codeword Bits
    dtype: int
    default: '0'
    hide: ${ 'none' if codeword_bits else 'part' }
-   id: codewords
    label: Codewords
    dtype: int
    default: '0'
    hide: ${ 'none' if codewords else 'part' }

# What other fields see while you edit. A Companion on another Python cannot read the config.
value: >-
    ${ type('Program', (str,), {'sample_rate_hz': pnc_program.configured_rate_hz(config_file)
    if 'pnc_program' in globals() else 1e6})(id) }

asserts:
- ${ fec in ('', '1/2', '3/4', 'none') }
- ${ decoder in ('', 'xor', 'joint') }
- ${ nodes == 0 or 3 <= nodes <= 33 }
- ${ patience_s >= 0 }
- ${ report in ('text', 'json') }

templates:
    imports: |-
        # This comes first, because it must run before numpy loads.
        from pnc_sdr.companion import program as pnc_program
        if __name__ == "__main__":
            pnc_program.prepare()
    var_make: >-
        self.${id} = ${id} = pnc_program.Program(self, ${config_file}, ${scheme}, ${modulation},
        ${fec}, ${report}, ${decoder}, ${nodes}, ${patience_s}, ${code}, ${waveform},
        ${fft_size}, ${prefix_samples}, ${codeword_bits},
        ${codewords})

documentation: |-
    Reads the config, and makes the generated program behave as pnc-sdr node does. It loads the
    numba kernels before a radio starts, exits when the nodes finish, mutes the radios however the
    program exits, prints the report and sets the exit status. A flowgraph with nodes needs exactly
    one of these blocks. With the Id program, any field can use the config's rate as
    program.sample_rate_hz.

    Parameters:
    - Config File: A testbed's TOML file, which also chooses the radios. Empty for the defaults.
    - Scheme: pnc, snc, traditional or anc. The same blocks run all four.
    - Modulation: bpsk, qpsk or 16qam; or auto, which also chooses the FEC and the decoder.
    - FEC: The LDPC rate: 1/2, 3/4 or none.
    - Report: text or json, on standard output at the end.
    - Decoder: The relay's decoder: xor, or joint, which works at any phase difference between the
      ends.
    - Nodes: The number of nodes in the line, from 3 to 33, or 0 to use the config's value.
    - Patience (s): The link's timeout_s and start_timeout_s, if the config sets neither. 0 keeps
      their defaults.
    - Code: Your own linear code in place of FEC: the object, or 'my_module:MyCode' in quotes.
    - Waveform: default; short, for a low delay; or wide, for a high sample rate.
    - FFT Size: Overrides the waveform's, unless it is 0.
    - Prefix Samples: Likewise.
    - Codeword Bits: Likewise.
    - Codewords: Likewise.

file_format: 1
