"""Target 7: bytes on the wire, the cut rule under a backlog, and an idle replica."""

import time

from google_benchmark import run_micro
from loads import Load
from members import setcast
from processes import Setup
from results import Report, Table, Target, duration, figure, size
from servers import Replicas

PAYLOAD_BYTES = 4096
BACKLOGS = (1, 10, 100, 1000, 10000)


def wire(setup: Setup, report: Report) -> None:
    rows = []
    for members in (3, 5, 7):
        for outstanding in (1, 256):
            plan = Load(setup.seconds / 2, "write", outstanding, size=PAYLOAD_BYTES, warmup=0)
            result = report.data[f"wire/{members}/{outstanding}"] = setcast(setup, plan, members)
            each, least = result["tcp_bytes"] / result["succeeded"], (members - 1) * PAYLOAD_BYTES
            rows.append([str(members), str(outstanding), size(each), figure(each / least)])
            if members == 3:
                name = f"7. Wire bytes of a 4 KiB write, {outstanding} outstanding"
                report.targets.append(Target(name, "bytes", each, least, "2 payloads", "≤", 1.1))
    header = ["members", "outstanding", "bytes", "of n - 1 payloads"]
    report.tables.append(Table("TCP bytes for a write of 4 KiB", header, rows))


def cut_rule(setup: Setup, report: Report) -> None:
    results = run_micro(setup, "^cut_rule/")
    report.data |= results
    times = {
        (case, members): [
            results[f"cut_rule/{case}/members:{members}/backlog:{count}"]["seconds"] for count in BACKLOGS
        ]
        for case in ("all", "majority")
        for members in (3, 5, 7, 15)
    }
    rows = [[case, str(members), *map(duration, row)] for (case, members), row in times.items()]
    header = ["reporting", "members", *(f"backlog {count:,}" for count in BACKLOGS)]
    report.tables.append(Table("One run of the cut rule", header, rows))
    small, large = (
        max(times[case, 3][BACKLOGS.index(count)] for case in ("all", "majority")) for count in (100, 10000)
    )
    report.targets.append(
        Target("7. Cut rule, backlog 10,000", "time", large, small, "backlog 100", "≤", 1.5)
    )


def idle(setup: Setup, report: Report) -> None:
    with Replicas(setup) as servers:
        servers.launch()
        began, before = time.monotonic(), [process.cpu_seconds() for process in servers.processes]
        time.sleep(3 * setup.seconds)
        used = max(process.cpu_seconds() - start for process, start in zip(servers.processes, before))
        share = used / (time.monotonic() - began)
        resident = max(process.peak_bytes() for process in servers.processes)
    report.targets += [
        Target("7. Idle replica, CPU in a second", "time", share, 0.01, "1% of a core", "<", 1),
        Target("7. Idle replica, memory", "bytes", resident, 20 << 20, "limit", "<", 1),
    ]


def run(setup: Setup) -> Report:
    report = Report()
    for part in (wire, cut_rule, idle):
        part(setup, report)
    return report
