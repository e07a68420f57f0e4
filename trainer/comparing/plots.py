"""The report's plots, as SVG images that live inside it."""

import base64
import io
import math
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure

SHOWN = 5
COLOURS = "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00"
DASHES = "-", "--", "-.", (0, (5, 1, 1, 1, 1, 1)), (0, (8, 2))
BREAKDOWNS = {
    "lead": "Lead, h",
    "hour": "Hour of day",
    "month": "Month",
    "issue_hour": "Hour of issue",
}
# Names of sources are the user's text: no formulas, and drawn in the browser's fonts.
STYLE: Any = {
    "text.parse_math": False,
    "svg.fonttype": "none",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "font.size": 9,
}

Summary = dict[str, Any]


def _panels(count: int, across: int) -> tuple[Figure, list[Axes]]:
    down = math.ceil(count / across)
    figure = Figure(figsize=(10, 2.9 * down + 0.3), layout="constrained")
    return figure, [figure.add_subplot(down, across, number + 1) for number in range(count)]


def _image(figure: Figure) -> str:
    handles, labels = figure.axes[0].get_legend_handles_labels()
    if labels:
        most_across = 6 if max(map(len, labels)) < 15 else 4
        across = min(len(labels), most_across)
        figure.legend(handles, labels, loc="outside upper center", ncols=across, frameon=False)
    stream = io.BytesIO()
    figure.savefig(
        stream, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Type", "Format"))
    )
    return "data:image/svg+xml;base64," + base64.b64encode(stream.getvalue()).decode()


def _styles(summary: Summary) -> dict[str, dict[str, Any]]:
    names = [row["method"] for row in summary["ranking"] if not row["is_reference"]][:SHOWN]
    lines = zip(names, COLOURS, DASHES, strict=False)
    styles = {
        name: {"label": name, "color": colour, "linestyle": dash} for name, colour, dash in lines
    }
    return styles | {"cliper": {"label": "cliper", "color": "grey", "linestyle": ":"}}


def _errors(summary: Summary) -> Figure:
    shown = ["hour", "month"] if summary["mode"] == "estimate" else list(BREAKDOWNS)
    figure, panels = _panels(len(shown), 2)
    for axes, by in zip(panels, shown, strict=True):
        for name, style in _styles(summary).items():
            values = summary["nrmse_by"][by][name]
            axes.plot(
                list(map(int, values)), list(values.values()), marker=".", markersize=3, **style
            )
        axes.set(xlabel=BREAKDOWNS[by], ylabel="nRMSE, %")
    return figure


def _days(summary: Summary) -> Figure:
    figure, panels = _panels(3, 3)
    for axes, (kind, day) in zip(panels, summary["example_days"].items(), strict=True):
        hours = np.unwrap(day["hours"], period=24)
        for number, (name, style) in enumerate(_styles(summary).items()):
            mean, low, _, high = np.array(day["forecasts"][name], dtype=float).T
            axes.plot(hours, mean, **style)
            if number == 0:  # Only the best method shows its band.
                axes.fill_between(hours, low, high, color=style["color"], alpha=0.15, linewidth=0)
        axes.plot(hours, day["actual"], "ko-", markersize=3, label="measured")
        axes.set(
            title=f"{kind.capitalize()}: {day['day']}",
            xlabel="Hour",
            ylabel="% of capacity",
            ylim=(0, 100),
        )
    return figure


def _reliability(summary: Summary) -> Figure:
    figure, (axes,) = _panels(1, 1)
    names = list(summary["reliability"])
    for number, (level, marker) in enumerate({10: "v", 50: "o", 90: "^"}.items()):
        axes.axhline(level, color="grey", linewidth=0.7)
        below_pct = [summary["reliability"][name][number] for name in names]
        axes.plot(names, below_pct, marker, color=COLOURS[number], label=f"P{level}")
    axes.set(ylabel="Hours at or below it, %", ylim=(0, 100))
    axes.tick_params("x", rotation=30)
    return figure


def _shap(summary: Summary) -> Figure:
    figure, panels = _panels(len(summary["shap"]), len(summary["shap"]))
    for axes, (question, sizes) in zip(panels, summary["shap"].items(), strict=True):
        axes.barh(list(sizes)[::-1], list(sizes.values())[::-1], color=COLOURS[0])
        axes.set(title=question, xlabel="Mean |SHAP|, % of capacity")
    return figure


def _variograms(summary: Summary) -> Figure:
    figure, panels = _panels(len(summary["variograms"]), 3)
    for axes, (name, curves) in zip(panels, summary["variograms"].items(), strict=True):
        axes.plot(curves["lag_km"], curves["observed"], "ko", markersize=3, label="observed")
        for model, colour, dash in zip(list(curves)[2:], cycle(COLOURS), DASHES):
            axes.plot(curves["lag_km"], curves[model], color=colour, linestyle=dash, label=model)
        axes.set(title=name, xlabel="km", ylabel="Semivariance")
    return figure


def plots(summary: Summary) -> dict[str, str]:
    """The images by name, for those that the summary has data for."""
    makers = {
        "nrmse_by": _errors,
        "example_days": _days,
        "reliability": _reliability,
        "shap": _shap,
        "variograms": _variograms,
    }
    with rc_context(STYLE):
        return {name: _image(make(summary)) for name, make in makers.items() if summary[name]}
