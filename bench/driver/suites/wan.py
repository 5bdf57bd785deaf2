"""Target 6, and the cost of up to 15 members: adds on simulated wide-area links."""

from google_benchmark import run_micro
from processes import Setup
from results import Report, Table, Target, figure

CASES = {"lone": "one add", "all": "all busy", "majority": "a bare majority, busy"}


def run(setup: Setup) -> Report:
    results = run_micro(setup, "^simulated/")
    report = Report(data=results)
    for case, bound in (("all", 2.3), ("majority", 3.1)):
        for members in (3, 5):
            mean = results[f"simulated/{case}/members:{members}"]["mean_delays"]
            name = f"6. Mean add, {members} members, {CASES[case]}"
            report.targets.append(Target(name, "time", mean * 0.05, 0.05, "link delay", "≤", bound))

    rows = []
    for name, result in results.items():
        _, case, size = name.split("/")
        figures = (result[key] for key in ("mean_delays", "p99_delays", "frames_per_add", "bytes_per_add"))
        rows.append([CASES[case], size.removeprefix("members:"), *map(figure, figures)])
    header = ["load", "members", "mean, in link delays", "p99", "frames per add", "bytes per add"]
    report.tables.append(Table("Simulated wide-area links", header, rows))
    return report
