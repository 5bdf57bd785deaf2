"""Loads, and how their results are compared."""

import statistics
from collections.abc import Callable
from dataclasses import asdict, dataclass

from processes import Setup, Site
from results import LOAD_HEADER, Json, Report, Table, load_cells, require


@dataclass(frozen=True)
class Load:
    """The plan that bench/load.hpp reads."""

    seconds: float
    workload: str = "add"
    outstanding: int = 256
    #: Operations a second, in an open loop.
    rate: float = 0
    size: int = 64
    keys: int = 1000
    warmup: float = 0.3
    operations: int = 0

    @staticmethod
    def counted(operations: int, size: int, keys: int, outstanding: int = 256) -> "Load":
        """So many writes, however long they take."""
        return Load(3600, "write", outstanding, size=size, keys=keys, warmup=0, operations=operations)


def require_success(result: Json, who: str) -> Json:
    require(result["failed"] == 0, f"{result['failed']} operations of {who} failed: {result['first_error']}")
    require(result["succeeded"] > 0, f"{who} finished no operation")
    return result


def floor(setup: Setup, role: str, size: int) -> Json:
    with Site(setup, on_disk=role == "synced-write") as site:
        plan = asdict(Load(setup.seconds, outstanding=1, size=size)) | {"file": str(site.directory / "file")}
        return require_success(site.start_role(role, role, plan).answer(setup.seconds), role)


def medians(report: Report, title: str, samples: dict[str, list[Json]]) -> dict[str, Json]:
    """Takes each figure's median over the rounds, and adds the table to the report."""
    middle = {
        name: {key: statistics.median(run[key] for run in runs) for key in ("rate", "p50", "p99", "p999")}
        for name, runs in samples.items()
    }
    rows = []
    for name, runs in samples.items():
        require(middle[name]["rate"] > 0, f"{name} finished nothing in the measured time")
        rates = [run["rate"] for run in runs]
        rows.append(
            [name, *load_cells(middle[name]), f"{(max(rates) - min(rates)) / middle[name]['rate']:.0%}"]
        )
    report.tables.append(Table(title, ["system", *LOAD_HEADER, "spread"], rows))
    report.data[title] = dict(samples)
    return middle


def compare(
    setup: Setup, report: Report, title: str, cases: dict[str, Callable[[], Json]]
) -> dict[str, Json]:
    """The cases take turns, so that a slow spell of the machine hits them all."""
    samples: dict[str, list[Json]] = {name: [] for name in cases}
    for _ in range(setup.rounds):
        for name, measure in cases.items():
            samples[name].append(measure())
    return medians(report, title, samples)
