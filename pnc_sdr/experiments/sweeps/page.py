"""One self-contained HTML page with a sweep's figures, rows and settings."""

import json
from collections.abc import Mapping, Sequence
from html import escape
from typing import Any

from pnc_sdr.experiments.sweeps import labels
from pnc_sdr.experiments.sweeps.rows import Row
from pnc_sdr.html_page import html_page, inline_image

_STYLE = """
.figures { display: grid; gap: 1.5rem; align-items: start;
           grid-template-columns: repeat(auto-fill, minmax(min(28rem, 100%), 1fr)) }
.lost { background: #fde8e0 }
p.lost { padding: .5rem .7rem; font-weight: 600 }
small { display: block; color: #666; white-space: nowrap }
"""
_SNR_BY = {
    "noise": "Each SNR was reached by adding noise at the receivers.",
    None: "The SNR is the bench's own.",
}


def render_page(
    title: str, rows: Sequence[Row], about: Mapping[str, Any], pictures: Mapping[str, bytes]
) -> str:
    """`pictures` holds a PNG for each measured column."""
    settings = [*about["axes"], "frames"]
    has_snr = any(row.get("measured_snr_db") is not None for row in rows)
    measures = [*["measured_snr_db"] * has_snr, *pictures]
    keys = *settings, "runs connected", *measures
    headings = "".join(f"<th>{escape(labels.heading(key))}</th>" for key in keys)
    notice = labels.lost_runs_notice(rows)
    warning = f'<p class="lost">{escape(notice)}</p>' if notice else ""
    body = "\n".join(
        ('<tr class="lost">' if labels.lost_runs_notice([row]) else "<tr>")
        + "".join(f"<td>{escape(labels.setting_text(row[key]))}</td>" for key in settings)
        + f"<td>{labels.connected_text(row)}</td>"
        + "".join(f"<td>{_measure(row, column)}</td>" for column in measures)
        + "</tr>"
        for row in rows
    )
    images = "\n".join(
        inline_image(png, labels.heading(column)) for column, png in pictures.items()
    )
    content = f"""<p>{escape(labels.caption(rows[0], about))}. {_origin(about)}
Bars and ranges are 95 % confidence intervals, from the scatter between independent runs.
A missed frame counts as an error, with half of its bits wrong.</p>
{warning}
<div class="figures">
{images}
</div>
<h2>Points</h2>
<div class="rows"><table>
<tr>{headings}</tr>
{body}
</table></div>
<h2>Settings</h2>
<details><summary>pnc-sdr {about["pnc_sdr_version"]}, seed {about["seed"]}</summary>
<pre>{escape(json.dumps(_in_effect(about), indent=2, ensure_ascii=False))}</pre>
</details>"""
    return html_page(title, "sweep", _STYLE, content)


def _origin(about: Mapping[str, Any]) -> str:
    if "radios" not in about:
        return "No radio was used."
    what = "The data is from real radios."
    if about["emulated"]:
        what = "No real radio was used: the nodes ran on virtual ones, over the emulated channel."
    estimates = "The measured SNR and the phase error are the relay's own estimates."
    return f"{what} {_SNR_BY[about['snr_by']]} {estimates}"


def _in_effect(about: Mapping[str, Any]) -> Mapping[str, Any]:
    """The sweep's settings, without the emulator's if real radios gave the data."""
    unused = () if about["emulated"] else ("channel", "emulator")
    return {**about, "config": {k: v for k, v in about["config"].items() if k not in unused}}


def _measure(row: Row, column: str) -> str:
    keys = column, f"{column}_low", f"{column}_high"
    value, low, high = (labels.measure_text(column, row.get(key)) for key in keys)
    return value if row.get(f"{column}_low") is None else f"{value}<small>{low} to {high}</small>"
