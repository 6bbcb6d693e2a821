id: pnc_replace
label: PNC Replace Stage
category: '[PNC]/Setting up'
flags: [python, show_id, not_dsp, disable_bypass]

parameters:
-   id: nodes
    label: Nodes
    dtype: raw
    default: '[]'
-   id: stage
    label: Stage
    dtype: string
    default: "'PhaseAligner'"
    options: ["'FrameSync'", "'ChannelEstimator'", "'Demapper'", "'Decoder'", "'PowerBalance'",
        "'RelayScheduler'", "'EndScheduler'", "'Arq'", "'Encoder'", "'Mapper'", "'PhaseAligner'",
        "'PowerControl'", "'Modulator'", "'InnerScheduler'", "'ChainEndScheduler'"]
    option_labels: [FrameSync, ChannelEstimator, Demapper, Decoder, PowerBalance, RelayScheduler,
        EndScheduler, Arq, Encoder, Mapper, PhaseAligner, PowerControl, Modulator, InnerScheduler,
        ChainEndScheduler]
-   id: replacement
    label: Class
    dtype: raw
    default: "'my_module:MyAligner'"

value: ${ stage }

templates:
    imports: |-
        from pnc_sdr import blocks as pnc
    var_make: self.${id} = ${id} = pnc.replace(${nodes}, ${stage}, ${replacement})

documentation: |-
    Runs your class in place of a built-in stage, as --replace does. It needs no connection, and
    also applies to the stages inside a PNC Relay or a PNC End Node.

    Parameters:
    - Nodes: A list of the Ids of the PNC Node blocks whose stage is replaced.
    - Stage: The stage to replace.
    - Class: 'MODULE:CLASS' in quotes, for a module that is installed or in the folder where the
      program runs. Or a class of a Python Module block, such as my_module.MyAligner.

file_format: 1
