from pnc_sdr.cli.main import main

main()
