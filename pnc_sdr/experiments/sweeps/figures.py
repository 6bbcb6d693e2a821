"""Sweeps' figures: one measured column each, with its intervals, and theory where it exists."""

import io
import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np

from pnc_sdr.experiments import theory
from pnc_sdr.experiments.sweeps import labels, own_theory
from pnc_sdr.experiments.sweeps.curves import Chart, Curve, is_rate
from pnc_sdr.experiments.sweeps.rows import Row
from pnc_sdr.plotting import Axes, Figure, Line2D, own_style

# The colours suit colour-blind readers, and the markers tell curves apart in black and white.
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
_MARKERS = "osD^PX"
_GREY = "0.35"
_LOST_COLOUR = "#c00000"
_MOST_CURVES_NAMED = 40
_WIDTH_INCHES, _PLOT_INCHES, _LEGEND_ROW_INCHES = 5.6, 3.7, 0.19
_LINE_CHARACTERS = 78
_DOTS_PER_INCH = 200
_THEORY_AXES = ("snr_db", "n1_snr_db", "n3_snr_db", "phase_error_deg", "power_error_db")
_THEORY_POINTS = 61

_Legend = dict[str, Line2D]


def draw(chart: Chart) -> Figure:
    figure = Figure(layout="constrained")
    plot = figure.subplots()
    named: _Legend = {}
    notes: _Legend = {}
    with_theory: list[tuple[Curve, str]] = []
    without: list[Curve] = []
    for number, curve in enumerate(chart.curves):
        notes |= _mark_points(plot, chart, curve, number)
        if not (rows := [row for row in curve.rows if row[chart.column] is not None]):
            if len(chart.curves) > 1 and not any(map(labels.is_reached, curve.rows)):
                named[curve.name] = Line2D([], [], **_unreached_style(_colour(number)))
            elif len(chart.sweeps) > 1:
                notes[f"{curve.name}: not measured"] = Line2D([], [], linestyle="")
            continue
        has_theory = chart.across in _THEORY_AXES and curve.has_theory(chart.column)
        style: dict[str, Any] = {"color": _colour(number), "linewidth": 1.1, "markersize": 4}
        style["marker"] = _MARKERS[number % len(_MARKERS)]
        style["linestyle"] = "-" if chart.is_numeric and not has_theory else ""
        if number and len(chart.sweeps) > 1:  # where two sweeps agree, both must stay visible
            style |= {"fillstyle": "none", "markersize": 6}
        places = np.array(chart.places(curve, rows))
        _draw_curve(plot, places, rows, chart.column, style)
        # A bound on BER is loose: drawn among measured rates, it would lie above them.
        has_errors = any(row[chart.column] for row in chart.rows)
        if chart.column.endswith("_fer") or (is_rate(chart.column) and not has_errors):
            notes |= _draw_bounds(plot, places, rows, chart.column, number)
        elif is_rate(chart.column):
            notes |= _mark_zeros(plot, places[[not row[chart.column] for row in rows]], number)
        is_estimate = chart.column == "phase_rms_deg" and "radios" in curve.about
        named[curve.name + " (the relay's estimate)" * is_estimate] = Line2D([], [], **style)
        if has_theory:
            with_theory.append((curve, _colour(number)))
        else:
            without.append(curve)

    _set_axes(plot, chart)
    if with_theory:
        notes |= _draw_theories(plot, chart, with_theory, "theory: flat channel")
    elif chart.across in _THEORY_AXES:  # a user's mapping has no theory, but Table I is its rival
        rivals = [(c, _GREY) for c in without if c.has_theory_of_table_one(chart.column)]
        notes |= _draw_theories(plot, chart, rivals, "theory for Table I, not for this mapping")
    if chart.across == "snr_db" and chart.column.startswith("relay"):
        for curve in without:
            notes |= _draw_limit(plot, curve)
    if chart.rate is not None:
        plot.axhline(chart.rate, **_thin("-"))
        notes[f"{labels.heading(chart.column)} of {chart.rate:g}"] = Line2D([], [], **_thin("-"))
    plot.grid(alpha=0.3, linewidth=0.6)
    plot.set_title(_plain(textwrap.fill(chart.title, 70)), fontsize=9)
    _add_legend(figure, (named if len(named) <= _MOST_CURVES_NAMED else {}) | notes)
    return figure


@own_style()
def render(chart: Chart, kinds: Sequence[str]) -> dict[str, bytes]:
    """The figure as a file of each kind."""
    figure, files = draw(chart), {}
    for kind in kinds:
        figure.savefig(content := io.BytesIO(), format=kind, dpi=_DOTS_PER_INCH)
        figure.set_layout_engine("none")  # layout is half the work, so reuse it for other kinds
        files[kind] = content.getvalue()
    return files


def _colour(number: int) -> str:
    return _COLOURS[number % len(_COLOURS)]


def _set_axes(plot: Axes, chart: Chart) -> None:
    """Scale the y axis to what was measured, before theory, which may fall much further."""
    plot.set(xlabel=chart.x_label, ylabel=labels.heading(chart.column))
    if is_rate(chart.column):
        drawn = np.concatenate([[chart.rate or np.nan], *(line.get_ydata() for line in plot.lines)])
        low, high = (np.nanmin(drawn), np.nanmax(drawn)) if np.any(drawn > 0) else (1e-3, 1)
        plot.set_ylim(10 ** np.floor(np.log10(low / 1.5)), min(3 * high, 1.3))
        plot.set_yscale("log")
    else:
        plot.set_ylim(0, 1.05 * plot.get_ylim()[1])
    if not chart.is_numeric:
        names = [_plain(labels.setting_text(value)) for value in chart.values]
        plot.set_xticks(range(len(names)), names)
        plot.set_xlim(-0.5, len(names) - 0.5)


def _mark_points(plot: Axes, chart: Chart, curve: Curve, number: int) -> _Legend:
    """Mark the points with runs that never connected, and those that the bench cannot reach."""
    notes: _Legend = {}
    lost = [row for row in curve.rows if labels.lost_runs(row)]
    # Do not mark lost runs on a curve that lacks this measure even where it did connect.
    has_measure = any(row[chart.column] is not None for row in curve.rows)
    if lost and (has_measure or not any(row["runs_acquired"] for row in curve.rows)):
        places = np.array(chart.places(curve, lost))
        notes |= _draw_lost_runs(plot, places, lost, chart.column, number)
    if unreached := [row for row in curve.rows if not labels.is_reached(row)]:
        places = np.array(chart.places(curve, unreached))
        # On the axis itself, where a cross cannot be read as a value.
        cross: dict[str, Any] = {"marker": "x", "clip_on": False, "zorder": 4}
        size, frame = 90 - 20 * (number % 4), plot.get_xaxis_transform()
        plot.scatter(places, 0 * places, size, _colour(number), transform=frame, **cross)
        plot.update_datalim(np.stack([places, places], 1), updatey=False)
        notes[f"SNR {labels.UNREACHED}"] = Line2D([], [], **_unreached_style(_GREY))
    return notes


def _unreached_style(colour: str) -> dict[str, Any]:
    return {"color": colour, "marker": "x", "linestyle": ""}


def _draw_curve(
    plot: Axes, places: np.ndarray, curve: Sequence[Row], column: str, style: dict[str, Any]
) -> None:
    order = np.argsort(places)
    table = [[row.get(column + end) for end in ("", "_low", "_high")] for row in curve]
    scale = 1e-3 if column == "goodput_bps" else 1
    places, (values, lows, highs) = places[order], scale * np.array(table, float)[order].T
    shown = np.where((values == 0) & is_rate(column), np.nan, values)
    plot.update_datalim(np.stack([places, places], 1), updatey=False)
    plot.plot(places, shown, **style)
    bars = np.abs([shown - lows, highs - shown])
    has_bar = ~np.isnan(bars).any(axis=0)  # matplotlib 3.7 warns if all are NaN
    bar_style = {"fmt": "none", "ecolor": style["color"], "elinewidth": 0.7, "alpha": 0.7}
    plot.errorbar(places[has_bar], shown[has_bar], bars[:, has_bar], **bar_style)


def _draw_bounds(
    plot: Axes, places: np.ndarray, curve: Sequence[Row], column: str, number: int
) -> _Legend:
    """Draw the upper confidence bound where no error was seen, since a log axis has no zero."""
    highs = np.array([None if row[column] else row[f"{column}_high"] for row in curve], float)
    if np.isnan(highs).all():
        return {}
    bound: dict[str, Any] = {"marker": "v", "linestyle": "", "fillstyle": "none"}
    # Marker sizes differ by curve, so that equal bounds do not hide each other.
    plot.plot(places, highs, color=_colour(number), markersize=3 + 3 * (number % 4), **bound)
    return {"no error seen: 95 % bound": Line2D([], [], color=_GREY, **bound)}


def _mark_zeros(plot: Axes, places: np.ndarray, number: int) -> _Legend:
    """Mark the points without errors on the x axis, so that they do not seem unmeasured."""
    if not len(places):
        return {}
    size, frame = (5 + 2 * (number % 4)) ** 2, plot.get_xaxis_transform()
    edge: dict[str, Any] = {"edgecolors": _colour(number), "clip_on": False, "zorder": 4}
    plot.scatter(places, 0 * places, size, "none", marker="v", transform=frame, **edge)
    mark = Line2D([], [], color=_GREY, marker="v", linestyle="", fillstyle="none")
    return {"no bit error seen": mark}


def _draw_lost_runs(
    plot: Axes, places: np.ndarray, rows: Sequence[Row], column: str, number: int
) -> _Legend:
    """Circle each point where a run never connected. A point with no value goes on the x axis."""
    scale = 1e-3 if column == "goodput_bps" else 1
    for place, row in zip(places, rows, strict=True):
        spot = place, scale * (row[column] or 0)
        frame = plot.transData if row[column] else plot.get_xaxis_transform()
        plot.scatter(*spot, 130, "none", edgecolors=_LOST_COLOUR, transform=frame, clip_on=False)
        text, offset = f"{labels.lost_runs(row)}/{row['runs']}", (7, 5 + 7 * (number % 4))
        plot.annotate(text, spot, offset, frame, "offset points", color=_colour(number), fontsize=7)
    plot.update_datalim(np.stack([places, places], 1), updatey=False)
    ring = Line2D([], [], color=_LOST_COLOUR, marker="o", ms=11, fillstyle="none", linestyle="")
    return {"runs that never connected / all runs": ring}


def _thin(linestyle: str, colour: str = _GREY) -> dict[str, Any]:
    return {"color": colour, "linestyle": linestyle, "linewidth": 0.9, "zorder": 1}


def _draw_theories(
    plot: Axes, chart: Chart, curves: Sequence[tuple[Curve, str]], name: str
) -> _Legend:
    """Draw a theory that several curves share only once, or its dashes would fill each other."""
    groups: dict[tuple[Any, ...], list[tuple[Curve, str]]] = {}
    hops: dict[tuple[str, float], list[Curve]] = {}
    for curve, colour in curves:
        probes = [curve.theory(chart.column, value) for value in chart.values]
        groups.setdefault((curve.shift_db, *probes), []).append((curve, colour))
        row = curve.rows[0]
        is_one_hop = chart.column == "relay_ber" and not theory.has_collisions(row["scheme"])
        if chart.across == "snr_db" and not (is_one_hop or own_theory.has_path_snrs(row)):
            hops.setdefault((row["modulation"], curve.shift_db), []).append(curve)

    notes: _Legend = {}
    for group in groups.values():
        (curve, colour), places = group[0], _span([member for member, _ in group])
        expected = np.array([curve.theory(chart.column, place) for place in places], float)
        dash: dict[str, Any] = {"marker": "_" if len(places) == 1 else "", "markersize": 14}
        plot.plot(places + curve.shift_db, expected, **_thin("--", colour), **dash)
        notes[name] = Line2D([], [], **_thin("--"))
    for (modulation, shift_db), members in hops.items():
        if len(places := _span(members)) > 1:
            plot.plot(places + shift_db, theory.hop_ber(places, modulation), **_thin(":"))
            notes["theory: one hop"] = Line2D([], [], **_thin(":"))
    return notes


def _span(curves: Sequence[Curve]) -> np.ndarray:
    values = [row[curve.across] for curve in curves for row in curve.rows]
    return np.unique(np.linspace(min(values), max(values), _THEORY_POINTS))


def _draw_limit(plot: Axes, curve: Curve) -> _Legend:
    limit_db = own_theory.limit_db(curve.circumstances)
    if limit_db is None or limit_db < min(row["snr_db"] for row in curve.rows) - 3:
        return {}
    plot.axvline(limit_db + curve.shift_db, **_thin("-."))
    return {"theory: limit at equal powers": Line2D([], [], **_thin("-."))}


def _add_legend(figure: Figure, entries: _Legend) -> None:
    """Put the legend under the plot, where it hides nothing, and enlarge the figure to fit."""
    texts = [_plain(textwrap.fill(text, _LINE_CHARACTERS)) for text in entries]
    columns = max(1, min(3, _LINE_CHARACTERS // (max(map(len, texts), default=0) + 5)))
    lines = -(-sum(text.count("\n") + 1 for text in texts) // columns)
    figure.set_size_inches(_WIDTH_INCHES, _PLOT_INCHES + _LEGEND_ROW_INCHES * lines)
    if entries:
        style = {"ncols": columns, "fontsize": 8, "frameon": False}
        figure.legend(entries.values(), texts, loc="outside lower center", **style)


def _plain(text: str) -> str:
    """Escape text for matplotlib, where $ starts a formula and a leading _ hides a label."""
    return text.replace("$", r"\$").replace("_", " _", text.startswith("_"))
