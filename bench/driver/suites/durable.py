"""Target 2: the library with a journal, against C-Raft on the same disk."""

from loads import Load, compare, floor
from members import raft, setcast
from processes import Setup
from results import Json, Report, Target


def _plans(setup: Setup) -> tuple[Load, Load]:
    """Many adds at once, and one at a time."""
    # A new journal's syncs are slower for its first 2,000 commits, while the write-ahead log grows.
    return Load(setup.seconds, warmup=2), Load(setup.seconds, outstanding=1, warmup=3)


def own_round(setup: Setup) -> dict[str, Json]:
    return {
        f"durable adds, {plan.outstanding} outstanding": setcast(setup, plan, durable=True)
        for plan in _plans(setup)
    }


def run(setup: Setup) -> Report:
    report = Report()
    many, one = _plans(setup)
    cases = {
        "Setcast": lambda: setcast(setup, many, durable=True),
        "C-Raft": lambda: raft(setup, many, "single", durable=True),
        "C-Raft batched": lambda: raft(setup, many, "batched", durable=True),
        "C-Raft packed": lambda: raft(setup, many, "packed", durable=True),
    }
    busy = compare(setup, report, "Durable adds, 256 outstanding", cases)
    cases = {
        "Setcast": lambda: setcast(setup, one, durable=True),
        "C-Raft": lambda: raft(setup, one, "single", durable=True),
        "a synced write of 4 KiB": lambda: floor(setup, "synced-write", 4096),
    }
    lone = compare(setup, report, "Durable adds, one at a time", cases)
    report.targets += [
        Target("2. Durable adds", "rate", busy["Setcast"]["rate"], busy["C-Raft"]["rate"], "C-Raft", "≥", 5),
        Target(
            "2. One durable add, p50",
            "time",
            lone["Setcast"]["p50"],
            lone["C-Raft"]["p50"],
            "C-Raft",
            "≤",
            1.5,
        ),
    ]
    return report
