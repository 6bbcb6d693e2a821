"""The command's entry point. Loading takes a moment, in which Ctrl-C must be quiet too."""

import sys


def main() -> None:
    try:
        from pnc_sdr.cli.main import main as run

        run()
    except KeyboardInterrupt:
        sys.exit(130)


if __name__ == "__main__":
    main()
