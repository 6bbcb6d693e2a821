"""--replace, --code and --traceback, declared once for the commands that take them."""

import os

import typer

from pnc_sdr.cli.flags import option
from pnc_sdr.console.output import TRACEBACK_SWITCH
from pnc_sdr.errors import BadInput
from pnc_sdr.experiments.sweep_limits import OURS


def _show_tracebacks(wanted: bool) -> None:
    if wanted:
        os.environ[TRACEBACK_SWITCH] = "1"


REPLACE = option(
    "--replace STAGE=MODULE:CLASS", "Run your class in place of a stage. Repeat it for more stages."
)
CODE = option("--code MODULE:CLASS", "Run your own linear code in place of --fec.")
TRACEBACK = typer.Option(
    False,
    "--traceback",
    callback=_show_tracebacks,
    help="Show the traceback if your own class raises an exception.",
)


def class_choices(listed: str) -> list[str | None]:
    texts = dict.fromkeys(text.strip() for text in listed.split(","))
    return [None if text == OURS else text for text in texts]


def replacement_choices(options: list[str] | None) -> dict[str, list[str | None]]:
    """Return the classes listed for each stage. None stands for the built-in class.

    >>> replacement_choices(["Decoder=built-in,mine:Fast"])
    {'Decoder': [None, 'mine:Fast']}
    """
    choices: dict[str, list[str | None]] = {}
    for given in options or []:
        stage, sign, classes = (part.strip() for part in given.partition("="))
        if not sign:
            raise BadInput(
                f"--replace {given:.80} lacks its stage or its class. "
                "Write it as PhaseAligner=my_module:MyAligner."
            )
        if stage in choices:
            raise BadInput(f"--replace names {stage} twice. Keep one.")
        choices[stage] = class_choices(classes)
    return choices


def one_class_each(options: list[str] | None) -> dict[str, str | None]:
    choices = replacement_choices(options)
    for stage, classes in choices.items():
        if len(classes) > 1:
            raise BadInput(f"only a sweep compares several classes. Give {stage} one.")
    return {stage: classes[0] for stage, classes in choices.items()}
