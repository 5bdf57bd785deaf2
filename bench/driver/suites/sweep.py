"""Every layer and object, with 3, 5 and 7 members and payloads of 16 B to 64 KiB."""

from collections.abc import Iterator
from dataclasses import replace

from loads import Load
from members import setcast, setcast_everywhere
from processes import Setup
from results import LOAD_HEADER, Failure, Report, Table, load_cells, per_second, size

LAYERS = (("net", "send"), ("fifo", "broadcast"), ("scd", "broadcast"), ("objects", "write"))
WITH_PAYLOADS = ("sequential write", "slot write", "read", "sequential read", "snapshot")
WITHOUT_PAYLOADS = ("add", "fast add", "counter read", "propose")
OPEN_RATE = 10_000


def cases(base: Load) -> Iterator[tuple[str, int, Load]]:
    for layer, workload in LAYERS:
        plan = replace(base, workload=workload)
        yield from ((layer, 3, replace(plan, size=payload)) for payload in (16, 64, 4096))
        yield layer, 3, replace(plan, size=65536, outstanding=16, keys=64)
        yield from ((layer, members, plan) for members in (5, 7))
    yield from (
        ("objects", 3, replace(base, workload=workload)) for workload in WITH_PAYLOADS + WITHOUT_PAYLOADS
    )
    yield from (("objects", members, base) for members in (5, 7))
    yield from (("shm", 3, replace(base, workload=workload)) for workload in ("add", "write", "read"))


def run(setup: Setup) -> Report:
    report = Report()
    base = Load(setup.seconds * 0.3, warmup=0.1)
    rows = []
    for layer, members, plan in cases(base):
        # Large payloads get a rate that loopback can carry.
        rate = min(OPEN_RATE, (64 << 20) // plan.size)
        try:
            closed = setcast(setup, plan, members, layer)
            opened = setcast(setup, replace(plan, rate=rate), members, layer)
        except Failure as error:
            raise Failure(f"{members} members of {layer}, {plan}: {error}") from error
        payload = "" if plan.workload in WITHOUT_PAYLOADS else size(plan.size)
        names = [f"{layer} {plan.workload}", str(members), payload]
        report.data["/".join(names)] = {"closed": closed, "open": opened}
        rows.append([*names, *load_cells(closed), *load_cells(opened)])
    header = [
        "operation",
        "members",
        "payload",
        "closed loop",
        *LOAD_HEADER[1:],
        "open loop",
        *LOAD_HEADER[1:],
    ]
    report.tables.append(Table("Layers and objects, in memory", header, rows))

    rows = []
    for members in (3, 5, 7):
        results = report.data[f"everywhere/{members}"] = setcast_everywhere(setup, base, members)
        slowest = max(results, key=lambda result: float(result["p99"]))
        rows.append(
            [str(members), per_second(sum(result["rate"] for result in results)), *load_cells(slowest)[1:]]
        )
    title = "Adds at every member at once, with the slowest member's latency"
    report.tables.append(Table(title, ["members", *LOAD_HEADER], rows))
    return report
