"""Target 1: the library in memory, against C-Raft on tmpfs."""

from loads import Load, compare
from members import raft, setcast
from processes import Setup
from results import Json, Report, Target


def own_round(setup: Setup) -> dict[str, Json]:
    return {f"{kind}s in memory": setcast(setup, Load(setup.seconds, kind)) for kind in ("add", "write")}


def run(setup: Setup) -> Report:
    report = Report()
    adds, writes = Load(setup.seconds, "add"), Load(setup.seconds, "write")
    cases = {
        "Setcast, adds": lambda: setcast(setup, adds),
        "C-Raft, adds": lambda: raft(setup, adds, "single", durable=False),
        "C-Raft batched, adds": lambda: raft(setup, adds, "batched", durable=False),
        "C-Raft packed, adds": lambda: raft(setup, adds, "packed", durable=False),
        "Setcast, writes": lambda: setcast(setup, writes),
        "C-Raft, writes": lambda: raft(setup, writes, "single", durable=False),
        "C-Raft batched, writes": lambda: raft(setup, writes, "batched", durable=False),
        "C-Raft packed, writes": lambda: raft(setup, writes, "packed", durable=False),
    }
    rate = {
        name: result["rate"]
        for name, result in compare(setup, report, "In memory, 256 outstanding", cases).items()
    }
    ours = rate["Setcast, adds"]
    report.targets += [
        Target("1. Adds in memory", "rate", ours, rate["C-Raft, adds"], "C-Raft", "≥", 15),
        Target(
            "1. Writes in memory", "rate", rate["Setcast, writes"], rate["C-Raft, writes"], "C-Raft", "≥", 8
        ),
        Target("1. Adds in memory", "rate", ours, rate["C-Raft batched, adds"], "C-Raft batched", ">", 1),
    ]
    return report
