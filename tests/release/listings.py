"""Today's commands and blocks, in the form in which a release stores its own."""

import typer
import yaml

from pnc_sdr import resources
from pnc_sdr.cli.main import app


def commands(command=None, name="pnc-sdr"):
    """Each command's arguments and flags, and how many of them must be given."""
    command = command or typer.main.get_command(app)
    options = [p for p in command.params if p.param_type_name == "option"]
    arguments = [p for p in command.params if p.param_type_name == "argument"]
    listing = {
        name: {
            "arguments": ["one" if p.nargs == 1 else "many" for p in arguments],
            "flags": {
                flag: "switch" if p.is_flag else "value"
                for p in options
                for flag in (*p.opts, *p.secondary_opts)
            },
            "required": sum(p.required for p in command.params),
        }
    }
    for word, subcommand in getattr(command, "commands", {}).items():
        listing |= commands(subcommand, f"{name} {word}")
    return listing


def blocks():
    """Each block's parameters with their choices, and its ports."""
    files = sorted(resources.BLOCK_DEFINITIONS.glob("*.block.yml"))
    return {
        block["id"]: {
            "parameters": {p["id"]: p.get("options", []) for p in block.get("parameters", [])},
            "inputs": _ports(block.get("inputs", [])),
            "outputs": _ports(block.get("outputs", [])),
        }
        for block in (yaml.safe_load(file.read_text("utf-8")) for file in files)
    }


def _ports(ports):
    """A flowgraph names a stream port by its place, and a message port by its id."""
    streams = [port["dtype"] for port in ports if port.get("domain") != "message"]
    messages = {port["id"]: "message" for port in ports if port.get("domain") == "message"}
    return {str(place): dtype for place, dtype in enumerate(streams)} | messages
