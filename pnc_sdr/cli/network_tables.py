"""The results of pnc-sdr network as text."""

from collections.abc import Mapping, Sequence
from typing import Any

from pnc_sdr.console.output import print_table, stdout

_AIR = (
    "on real waveforms: {modulation}, fec {fec}, SNR {snr_db:g} dB, phase error "
    "{phase_error_deg:g}°\ntiming and carrier frequency are taken as synchronised"
)
_TOO_TIGHT = "{} at J = {spacing}, Δ = {guard_hops}: {slots} slots, but it lost frames"


def print_comparison(result: Mapping[str, Any]) -> None:
    stdout.print(f"{result['kind']}: nodes {result['nodes']}, flows {result['flows']}")
    stdout.print(f"half-duplex bound: {result['bound_slots']} slots")
    if "turn_taking_bound_slots" in result:
        stdout.print(f"with lines that take turns: {result['turn_taking_bound_slots']} slots")
    if "snr_db" in result:
        stdout.print(_AIR.format(**result))
    schemes = result["schemes"].values()
    rows = [
        ("spacing J", "spacing"),
        ("guard Δ", "guard_hops"),
        ("slots a period", "slots"),
        ("delivered", "delivered"),
        ("reception FER", "reception_fer:.3g"),
        ("flow FER", "flow_fer:.3g"),
        ("frames a slot, each flow", "throughput:.4g"),
        ("  the paper's limit", "paper_throughput:.4g"),
        ("share of the bound", "share_of_bound:.2f"),
        ("gain over traditional", "gain_over_traditional:.2f"),
        ("gain over snc", "gain_over_snc:.2f"),
        ("lowest SIR, dB", "lowest_sir_db:.2f"),
        ("receptions", "receptions"),
        (f"  under {result['threshold_db']:g} dB", "receptions_flagged"),
    ]
    stdout.print()
    rows = [row for row in rows if row[1].partition(":")[0] in result["schemes"]["pnc"]]
    cells = [(label, *(_cell(field, scheme) for scheme in schemes)) for label, field in rows]
    print_table(cells, ("", *result["schemes"]))
    for name, scheme in result["schemes"].items():
        for run in scheme.get("tighter", ()):
            stdout.print(_TOO_TIGHT.format(name, **run))


def print_gains(rows: Sequence[Mapping[str, Any]]) -> None:
    fields = {
        "nodes": "nodes",
        "scheme": "scheme",
        "slots": "slots:.1f",
        "delivered": "delivered",
        "share of\nbound": "share_of_bound:.3f",
        "gain over\ntraditional": "gain_over_traditional:.2f",
        "gain\nover snc": "gain_over_snc:.2f",
        "lowest\nSIR, dB": "lowest_sir_db:.2f",
    }
    lines = [
        {"nodes": row["nodes"], "scheme": scheme, **means}
        for row in rows
        for scheme, means in row["schemes"].items()
    ]
    _print_columns(fields, lines)
    stdout.print(
        f"\nThe paper's limits for PNC: {rows[0]['paper_gain_over_traditional']:g} over "
        f"traditional, {rows[0]['paper_gain_over_snc']:g} over snc."
    )


def print_chains(rows: Sequence[Mapping[str, Any]]) -> None:
    fields = {
        "nodes": "nodes",
        "frames a slot,\neach way": "throughput:g",
        "BER of\none hop": "hop_ber:.2e",
        "BER end\nto end": "end_to_end_ber:.2e",
        "with differential\nprecoding": "differential_ber:.2e",
    }
    _print_columns(fields, rows)
    for row in rows:
        if row["sent"]:
            stdout.print(f"\n{row['nodes']} nodes:")
        for slot, sent in enumerate(row["sent"], 1):
            senders = ", ".join(f"N{node} sends {frames}" for node, frames in sent.items())
            stdout.print(f"slot {slot}: {senders}")


def _print_columns(fields: Mapping[str, str], rows: Sequence[Mapping[str, Any]]) -> None:
    """Print a table that has a column for each heading in `fields`."""
    print_table(([_cell(field, row) for field in fields.values()] for row in rows), list(fields))


def _cell(field: str, values: Mapping[str, Any]) -> str:
    """Format one table cell. `field` is a key with an optional format, as in slots:.1f."""
    key, _, style = field.partition(":")
    value = values[key]
    if isinstance(value, bool):
        return "yes" if value else "NO"
    return "-" if value is None else format(value, style)
