"""The microbenchmarks, but for the cut rule's, which are in `cost`."""

from google_benchmark import run_micro
from processes import Setup
from results import Report, Table, duration


def run(setup: Setup) -> Report:
    results = run_micro(setup, "-^(simulated|cut_rule)/")
    rows = [
        [f"`{name}`", duration(results[name]["seconds"])]
        for name in sorted(results, key=lambda n: n.split("/")[0])
    ]
    table = Table("Microbenchmarks", ["benchmark", "for each frame, message, update or commit"], rows)
    return Report(tables=[table], data=results)
