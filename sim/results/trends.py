"""Trends of the loop's traces."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from plant.flags import Flag
from plant.signals import Signal
from plant.support.charts import Chart, Panel, Style, palette
from plant.support.plotting import COLOURS, GREY
from sim.loop.closed_loop import Run
from sim.loop.trace import Recorder
from sim.results.cases import incidents
from sim.study.definition import OPEN_LOOP, Study

_MAIN_HEIGHT = 1.6  # of the first panel, against the others

# The label, style and colour of each side of a signal in a live run, from the bottom up.
_LIVE_SIDES: dict[str, tuple[str, Style, str]] = {
    ".setpoint": ("set point", "target", "#000000"),
    ".measured": ("reading", "steps", GREY),
    ".command": ("command", "steps", COLOURS[1]),
    "": ("value", "line", COLOURS[0]),
}


def case_colours(cases: Iterable[str]) -> dict[str, str]:
    """A colour for each case. An open loop that is there for comparison is grey."""
    colours = palette(cases)
    return colours | {OPEN_LOOP: GREY} if OPEN_LOOP in colours and len(colours) > 1 else colours


def run_flags(runs: Mapping[str, Run]) -> list[Flag]:
    """The failures and flags of some runs. Each is named with its cases, unless it holds for them all."""
    found: dict[Flag, list[str]] = {}
    for case, run in runs.items():
        for flag in dict.fromkeys(Flag(item.name, item.time, item.cause) for item in incidents(run)):
            found.setdefault(flag, []).append(case)
    return [
        flag if set(cases) == runs.keys() else replace(flag, name=f"{', '.join(cases)}: {flag.name}")
        for flag, cases in found.items()
    ]


def flagged_chart(flags: Iterable[Flag], start: pd.Timestamp | None = None) -> Chart:
    """An empty chart against time, with `flags` marked."""
    chart = Chart(start=start)
    for flag in flags:
        chart.mark(flag.name, flag.time)
    return chart


def case_trend(study: Study, runs: Mapping[str, Run], names: Iterable[str]) -> Chart:
    """A panel for each signal with every case in it, and the first case's readings."""
    chart = flagged_chart(run_flags(runs))
    colours = case_colours(runs)
    first = next(iter(runs))
    longest = max((run.trace for run in runs.values()), key=lambda trace: max(trace.index[-1:], default=0))
    for name, signal in study.signals.select(names).items():
        panel = chart.panel(signal, height=1.0 if chart.panels else _MAIN_HEIGHT)
        if name in study.targets:
            draw_target(panel, longest[f"{name}.setpoint"], study.band(name))
        if f"{name}.measured" in runs[first].trace:
            draw_readings(panel, runs[first].trace[f"{name}.measured"], colours[first] + "88")
        style: Style = "steps" if name in study.plant.inputs else "line"
        for case in reversed(list(runs)):  # the first on top
            panel.draw(case, runs[case].trace[name], style, colours[case])
    return chart


def live_panels(columns: Iterable[str]) -> dict[str, list[str]]:
    """The columns that each panel of a live run shows: first the signals held, then those commanded."""
    drawn = [name for name in columns if not name.endswith((".linear", ".position"))]
    names = dict.fromkeys(re.sub(r"\.(setpoint|measured|command)$", "", name) for name in drawn)
    order = sorted(names, key=lambda name: (f"{name}.setpoint" not in drawn, f"{name}.command" not in drawn))
    return {name: [name + side for side in _LIVE_SIDES if name + side in drawn] for name in order}


def live_trend(chart: Chart, trace: pd.DataFrame, recorder: Recorder) -> Chart:
    """`chart` with a panel for each signal of a live run, less the columns that never had a value."""
    for name, own in live_panels(trace.dropna(axis=1, how="all") if len(trace) else trace).items():
        panel = chart.panel(recorder.columns[own[0]], name, height=1.0 if chart.panels else _MAIN_HEIGHT)
        for column in own:
            label, style, colour = _LIVE_SIDES[column.removeprefix(name)]
            panel.draw(label, trace[column], "steps" if name in recorder.held else style, colour)
    return chart


def signal_trend(chart: Chart, table: pd.DataFrame, signals: Iterable[Signal], label: str) -> Chart:
    """`chart` with a low panel for each of some columns, whose values are held from row to row."""
    for signal in signals:
        chart.panel(signal, height=0.75).draw(label, table[signal.name], "steps")
    return chart


def draw_target(panel: Panel, setpoint: pd.Series, band: float = 0.0) -> None:
    """A set point, and the band about it."""
    if band:
        moves = np.flatnonzero(np.diff(setpoint))
        before = pd.Series(setpoint.to_numpy()[moves], setpoint.index[moves + 1])
        corners = pd.concat([before, setpoint.iloc[:1], setpoint.iloc[moves + 1], setpoint.iloc[-1:]])
        corners = corners.sort_index(kind="stable")
        panel.band("band", corners - band, corners + band)
    panel.draw("set point", setpoint, "target", "#000000")


def draw_readings(panel: Panel, measured: pd.Series, colour: str = GREY) -> None:
    """A dot for each new reading in a column that holds the latest."""
    known = measured.dropna()
    panel.draw("readings", known[known.diff() != 0], "dots", colour)
