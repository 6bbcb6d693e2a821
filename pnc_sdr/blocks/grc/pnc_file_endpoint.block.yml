id: pnc_file_endpoint
label: PNC File Endpoint
category: '[PNC]/Endpoints'
flags: [python, show_id, not_dsp, disable_bypass]

parameters:
-   id: send
    label: Send
    dtype: file_open
    default: "''"
-   id: receive
    label: Receive
    dtype: file_save
    default: "''"

value: ${ id }

asserts:
- ${ not send or send != receive }

templates:
    imports: |-
        from pnc_sdr.companion import program as pnc_program
    var_make: self.${id} = ${id} = pnc_program.file_endpoint(${send}, ${receive})

documentation: |-
    Sends one file from an end and receives another. The received file appears under its name only
    after its checksum has passed.

    Parameters:
    - Send: The file to send. If empty, the other end gets an empty file.
    - Receive: Where to save the other end's file. The path must not exist yet. If it is empty, the
      file is checked and then discarded.

file_format: 1
