"""Target 5: the longest gap between writes when a member is killed or stopped."""

import time
from signal import SIGKILL, SIGSTOP, Signals

from loads import Load
from processes import Setup
from results import Json, Report, Table, Target, duration, require
from servers import Etcd, Replicas, Servers

#: Long enough afterwards for an election, and for Setcast to give up the link to a stopped member.
BEFORE_SECONDS, AFTER_SECONDS = 1.0, 3.7
#: etcd would hold a request that went to its dead leader for seconds after the election.
PATIENCE_SECONDS = 0.05


def strike(servers: Servers, victim: int | None, blow: Signals) -> Json:
    """Without a victim it is the front server, which is etcd's leader."""
    with servers:
        servers.launch()
        servers.fill()
        if victim is None:
            victim = servers.leader() if isinstance(servers, Etcd) else servers.front
        servers.front = (victim + 1) % len(servers.ports)
        before = servers.writes()
        plan = Load(BEFORE_SECONDS + AFTER_SECONDS, outstanding=8)
        client = servers.begin_writes(plan, PATIENCE_SECONDS)
        time.sleep(plan.warmup + BEFORE_SECONDS)
        servers.processes[victim].send(blow)
        struck = time.monotonic()
        result = client.answer(plan.seconds)
        servers.check_writes(before, result["succeeded"], result["failed"])
        result["struck_after"] = struck - result["measured_from"]
        require(
            result["struck_after"] > 0 and result["rate"] > 0,
            f"{servers.name} took no writes before the signal",
        )
        return result


def run(setup: Setup) -> Report:
    report = Report()
    runs = report.data
    for blow, verb in ((SIGKILL, "killed"), (SIGSTOP, "stopped")):
        ours = {
            f"Setcast, member {index + 1} {verb}": strike(Replicas(setup), index, blow) for index in range(3)
        }
        etcd = strike(Etcd(setup), None, blow)
        runs |= ours | {f"etcd, leader {verb}": etcd}
        worst = max(result["longest_gap"] for result in ours.values())
        name = f"5. Longest gap, a member {verb}"
        report.targets.append(Target(name, "time", worst, etcd["longest_gap"], "etcd", "≤", 1 / 30))
    runs["etcd with a 100 ms election timeout, leader killed"] = strike(
        Etcd(setup, election_ms=100), None, SIGKILL
    )

    rows = [
        [name, duration(result["longest_gap"]), f"{result['succeeded']:,}", f"{result['failed']:,}"]
        for name, result in runs.items()
    ]
    header = ["case", "longest gap", "writes", "failed or given up"]
    report.tables.append(Table("Writes at a survivor, 8 connections", header, rows))
    return report
