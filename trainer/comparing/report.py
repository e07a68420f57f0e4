"""The comparison as a page and as a table for the terminal."""

from importlib.resources import files
from typing import Any

from jinja2 import Environment

from trainer.comparing.plots import plots
from trainer.evaluation.scores import curtailment_note

COLUMNS = {
    "nmae": "nMAE",
    "kpx_nmae": "KPX nMAE",
    "high_sun_nmae": "nMAE <75°",
    "nrmse": "nRMSE",
    "nmbe": "nMBE",
    "mad": "MAD",
    "skill": "Skill",
    "pinball": "Pinball",
    "coverage": "Coverage",
    "training_s": "Train s",
    "model_mb": "Model MB",
    "inference_ms": "Run ms",
}
SIGNIFICANT = 0.05


def figure(value: float | None) -> str:
    if value is None:
        return "–"
    return f"{value:.0f}" if abs(value) >= 100 else f"{value:.2f}"


def chance(p: float | None) -> str:
    if p is None:
        return "–"
    return "<0.001" if p < 0.001 else f"{p:.3f}"


def verdict(summary: dict[str, Any]) -> str:
    best = summary["ranking"][0]["method"]
    tests = [test for test in summary["tests"] if test["against"] == best]
    if any(test["holm"] is None for test in tests):
        return f"{best} has the lowest error, but the days are too few to test that."
    close = [test["method"] for test in tests if test["holm"] >= SIGNIFICANT]
    if close:
        return f"{best} has the lowest error. Its lead over {'; '.join(close)} could be chance."
    return f"{best} has the lowest error, and its lead over each of the others is significant."


def notes(summary: dict[str, Any]) -> list[str]:
    hours, curtailed_hours = summary["hours"], summary["throttled_hours"]
    return [curtailment_note(hours, curtailed_hours)] if curtailed_hours else []


def ranking_text(summary: dict[str, Any]) -> str:
    shown = [key for key in COLUMNS if any(row[key] is not None for row in summary["ranking"])]
    lines = [f"{'method':<22}" + "".join(f"{COLUMNS[key]:>10}" for key in shown)]
    lines += [
        f"{row['method']:<22}" + "".join(f"{figure(row[key]):>10}" for key in shown)
        for row in summary["ranking"]
    ]
    return "\n".join([*lines, *notes(summary), verdict(summary)])


def report_html(summary: dict[str, Any]) -> str:
    environment = Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    environment.filters |= {"figure": figure, "chance": chance}
    template = environment.from_string((files(__package__) / "report.html").read_text("utf-8"))
    return template.render(
        **summary,
        columns=COLUMNS,
        verdict=verdict(summary),
        notes=notes(summary),
        images=plots(summary),
    )
