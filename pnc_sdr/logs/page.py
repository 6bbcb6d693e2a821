"""One self-contained HTML page from the logs of any nodes."""

import json
from collections.abc import Iterable, Sequence
from html import escape
from pathlib import Path
from typing import Any

from pnc_sdr.html_page import html_page, inline_image
from pnc_sdr.logs import layout
from pnc_sdr.logs.pictures import picture_of
from pnc_sdr.logs.reading import About, Log
from pnc_sdr.logs.summary import SETTLING_S, summarise

_STYLE = """
th:first-child, td:first-child { text-align: left }
.source, .notice { padding: .5rem .7rem; background: #e6f0f7; font-weight: 600 }
.notice { background: #fde8e0 }
"""
_SOURCES = {
    layout.RADIOS: "Measured on radios.",
    layout.VIRTUAL_RADIOS: "From virtual radios on the emulated channel. No radio was used.",
    layout.EMULATOR: "From the emulator. No radio was used.",
    layout.RECORDING: "Decoded from a recording.",
    layout.OTHER_BLOCKS: "From a flowgraph's own source blocks, which may or may not be radios.",
}
_COLUMNS = {
    "bursts": ("bursts", "{}"),
    "missed": ("missed", "{}"),
    "bad": ("bad", "{}"),
    "loss": ("loss", "{:.2%}"),
    "snr_db": ("SNR", "{:.1f} dB"),
    "frequency_offset_hz": ("offset", "{:+.1f} Hz"),
    "phase_rms_deg": ("phase error", "{:.1f}°"),
    "power_rms_db": ("power error", "{:.2f} dB"),
}


def source_text(about: About) -> str:
    if about.source == layout.RECORDING and about.is_recording_emulated:
        return "Decoded from a recording of the emulator. No radio was used."
    return _SOURCES.get(about.source, f"From {about.source}.")


def render_page(title: str, logs: Sequence[Log], empty: Sequence[Path] = ()) -> str:
    summaries = [summarise(log) for log in logs]
    sources: dict[str, list[str]] = {}
    for log in logs:
        sources.setdefault(source_text(log.about), []).append(str(log.path))
    said = [
        f"{text} ({', '.join(paths)})" if sources.keys() - {text} else text
        for text, paths in sources.items()
    ]
    notices = [f"{path} is empty, and is left out." for path in empty]
    notices += [f"{log.path}: {notice}" for log in logs for notice in log.notices]
    headings = ["log", "sender", *(heading for heading, _ in _COLUMNS.values()), "goodput"]
    rows = [
        [
            summary["file"],
            sender,
            *(_shown(form, figures[key]) for key, (_, form) in _COLUMNS.items()),
            _shown("{:.1f} kbit/s", summary["goodput_bps"] and summary["goodput_bps"] / 1000),
        ]
        for summary in summaries
        for sender, figures in summary["senders"].items()
    ]
    content = f"""{_paragraphs(said, "source")}
{_paragraphs(notices, "notice")}
{_table(headings, rows)}
<p>Each figure is the node's own estimate. SNR and offset are medians. The errors are rms, between
the two senders of a collision, without the first {SETTLING_S:g} s. A sender's bursts count from the
first that was heard to the last; in the plots, one that has finished shows as missed. Each node's
time begins at its own first sample.</p>
{"".join(map(_section, logs))}"""
    return html_page(title, "report", _STYLE, content)


def _section(log: Log) -> str:
    about = log.about
    radios = ", ".join(f"{name} {radio}" for name, radio in about.radios.items())
    facts = [source_text(about), radios and f"Radios: {radios}."]
    facts += [about.recording and f"Recording: {about.recording}.", f"Begun {about.began}."]
    if log.senders:
        png, titles = picture_of(log)
        body = inline_image(png, "; ".join(titles))
        if not log.channel_db:
            body += "<p>For the channel across the band, log with --log-channel.</p>"
    else:
        body = _paragraphs(["This log holds no burst."], "notice")
    figures = [
        [key, json.dumps(value, ensure_ascii=False)]
        for key, value in log.figures.items()
        if key != "is_last"
    ]
    return f"""<h2>{escape(about.node)}: {escape(str(log.path))}</h2>
<p>{escape(" ".join(filter(None, facts)))}</p>
{body}
<details><summary>The node's last figures</summary>
{_table(["figure", "value"], figures)}
</details>
<details><summary>Settings, pnc-sdr {escape(about.pnc_sdr_version)}</summary>
<pre>{escape(json.dumps(about.model_dump(exclude_unset=True), indent=2, ensure_ascii=False))}</pre>
</details>
"""


def _shown(form: str, value: Any) -> str:
    return "–" if value is None else form.format(value)


def _paragraphs(texts: Iterable[str], kind: str) -> str:
    return "\n".join(f'<p class="{kind}">{escape(text)}</p>' for text in texts)


def _table(headings: list[str], rows: list[list[str]]) -> str:
    lines = [
        "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"
        for tag, cells in [("th", headings), *(("td", row) for row in rows)]
    ]
    return '<div class="rows"><table>\n' + "\n".join(lines) + "\n</table></div>"
