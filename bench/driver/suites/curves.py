"""Latency against load, in open loops."""

from collections.abc import Callable
from dataclasses import replace

from loads import Load
from members import raft, setcast
from processes import Setup
from results import Json, Report, Table, duration, per_second, require
from servers import CONNECTIONS, Etcd, Replicas

SHARES = (0.05, 0.2, 0.4, 0.6, 0.8, 0.9)


def curve(closed: Load, measure: Callable[[Load], Json]) -> list[Json]:
    """Offers shares of what a closed loop reaches."""
    most = measure(closed)["rate"]
    require(most > 0, "a closed loop finished nothing in the measured time")
    return [measure(replace(closed, rate=share * most)) | {"offered": share * most} for share in SHARES]


def run(setup: Setup) -> Report:
    adds = Load(setup.seconds * 0.6, warmup=0.2)
    library = {
        "Setcast": curve(adds, lambda plan: setcast(setup, plan, durable=True)),
        "C-Raft": curve(adds, lambda plan: raft(setup, plan, "single", durable=True)),
        "C-Raft batched": curve(adds, lambda plan: raft(setup, plan, "batched", durable=True)),
    }
    service = {}
    for kind in (Replicas, Etcd):
        with kind(setup) as servers:
            servers.launch()
            servers.fill()
            service[servers.name] = curve(replace(adds, outstanding=CONNECTIONS), servers.write)

    report = Report(data={"Library, durable adds": library, "HTTP, durable PUT": service})
    rows = [
        [
            f"{group}: {name}",
            *(f"{duration(point['p99'])} at {per_second(point['rate'])}" for point in points[::2]),
        ]
        for group, curves in report.data.items()
        for name, points in curves.items()
    ]
    header = ["system", *(f"{share:.0%} of its peak" for share in SHARES[::2])]
    report.tables.append(Table("p99 in an open loop", header, rows))
    return report
