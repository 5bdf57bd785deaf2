"""Compares two builds of Setcast with each other."""

import statistics
import subprocess
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path

from processes import Setup
from results import Json, Report, Table, duration, per_second, require

#: By how much a figure may be worse than the other build's.
TOLERANCE = 0.1
#: The key of each compared figure in a load's result, with its name and how it is written.
FIGURES: dict[str, tuple[str, Callable[[float], str]]] = {
    "rate": ("operations", per_second),
    "p50": ("p50", duration),
    "p99": ("p99", duration),
}


def find_build(root: Path, name: str) -> Path:
    """`name` is a build directory, or a commit of the repository in `root`, which is built if need be."""
    if (Path(name) / "bin").is_dir():
        return Path(name).resolve()

    def output_of(*command: str | Path) -> tuple[bool, str]:
        done = subprocess.run(command, cwd=root, stdout=subprocess.PIPE, text=True, check=False)
        return done.returncode == 0, done.stdout.strip()

    found, commit = output_of("git", "rev-parse", "--quiet", "--verify", f"{name}^{{commit}}")
    require(found, f"'{name}' is neither a commit nor a build directory with programs in bin/")
    built, output = output_of(root / "scripts/build-released", "--bench", commit)
    require(built, f"{name} could not be built: {output or 'see the messages above'}")
    return Path(output).parent


def _cells(key: str, ours: list[Json], theirs: list[Json]) -> list[str]:
    """Sets one figure of this build's rounds beside the same figure of the other build's."""
    name, show = FIGURES[key]
    cells, medians = [name], []
    for results in (ours, theirs):
        values = [result[key] for result in results]
        medians.append(statistics.median(values))
        require(medians[-1] > 0, "a build finished nothing in the measured time")
        cells += [show(medians[-1]), f"{(max(values) - min(values)) / medians[-1]:.0%}"]
    ratio = medians[0] / medians[1]
    met = ratio >= 1 - TOLERANCE if key == "rate" else ratio <= 1 + TOLERANCE
    return [*cells, f"{ratio:.2f}", "yes" if met else "**no**"]


def compare_builds(ours: Setup, theirs: Setup, own_round: Callable[[Setup], dict[str, Json]]) -> Report:
    """The builds take turns, and change places in each round, so that neither gains from going first."""
    sides = [("this build", ours), ("the other", theirs)]
    samples: dict[str, dict[str, list[Json]]] = defaultdict(lambda: {"this build": [], "the other": []})
    for _ in range(ours.rounds):
        for side, setup in sides:
            for load, result in own_round(setup).items():
                samples[load][side].append(result)
        sides.reverse()

    header = ["load", "figure", "this build", "spread", "the other", "spread", "ratio"]
    header.append(f"at most {TOLERANCE:.0%} worse")
    rows = [[load, *_cells(key, *both.values())] for load, both in samples.items() for key in FIGURES]
    return Report(tables=[Table(f"Against {theirs.build}", header, rows)], data=dict(samples))
