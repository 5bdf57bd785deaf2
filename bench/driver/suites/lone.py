"""Target 3: one add at a time in memory, against a TCP round trip."""

from loads import Load, compare, floor
from members import raft, setcast
from processes import Setup
from results import Report, Target


def run(setup: Setup) -> Report:
    report = Report()
    one = Load(setup.seconds, outstanding=1)
    cases = {
        "Setcast": lambda: setcast(setup, one),
        "C-Raft": lambda: raft(setup, one, "single", durable=False),
        "TCP round trip": lambda: floor(setup, "ping-pong", 64),
    }
    results = compare(setup, report, "Adds in memory, one at a time", cases)
    ours, trip = results["Setcast"]["p50"], results["TCP round trip"]["p50"]
    report.targets.append(Target("3. One add in memory, p50", "time", ours, trip, "TCP round trip", "≤", 4))
    return report
