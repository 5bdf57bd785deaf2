"""The two plots of the performance page."""

from pathlib import Path
from typing import Any

from matplotlib import rcParams  # type: ignore[import]
from matplotlib.figure import Figure  # type: ignore[import]

from results import Json

COLOURS = {"Setcast": "#0072b2", "etcd": "#d55e00", "C-Raft": "#d55e00", "C-Raft batched": "#009e73"}

# Text stays text, and the same figures give the same file.
rcParams.update({"svg.fonttype": "none", "svg.hashsalt": "setcast", "font.size": 9})


def _two_panels() -> tuple[Any, Any]:
    figure = Figure(figsize=(10, 3.8), layout="constrained")
    return figure, figure.subplots(1, 2)


def _save(figure: Any, path: Path) -> None:
    for panel in figure.axes:
        panel.grid(alpha=0.3)
        panel.legend(fontsize=8)
    figure.savefig(path, metadata={"Date": None, "Creator": None})


def draw_latency(groups: Json, path: Path) -> None:
    figure, panels = _two_panels()
    for panel, (title, curves) in zip(panels, groups.items()):
        for name, points in curves.items():
            rates = [point["rate"] for point in points]
            for key, style in (("p50", "o-"), ("p99", "x:")):
                times = [point[key] * 1000 for point in points]
                panel.loglog(rates, times, style, color=COLOURS[name], markersize=4, label=f"{name}, {key}")
        panel.set(title=title, xlabel="operations a second", ylabel="latency from the intended start, ms")
    _save(figure, path)


def draw_failover(runs: Json, path: Path) -> None:
    figure, panels = _two_panels()
    for panel, verb, signal in zip(panels, ("killed", "stopped"), ("SIGKILL", "SIGSTOP")):
        ours = [name for name in runs if name.startswith("Setcast") and name.endswith(verb)]
        for name in (max(ours, key=lambda each: float(runs[each]["longest_gap"])), f"etcd, leader {verb}"):
            step, counts = runs[name]["timeline_step"], runs[name]["timeline"]
            edges = [index * step - runs[name]["struck_after"] for index in range(len(counts) + 1)]
            colour = COLOURS[name.split(",")[0]]
            panel.stairs([count / step for count in counts], edges, baseline=None, color=colour, label=name)
        panel.axvline(0, color="grey", linewidth=0.8)
        panel.set(title=signal, xlabel="seconds after the signal", ylabel="writes a second at a survivor")
    _save(figure, path)
