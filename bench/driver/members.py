"""Clusters of processes that link Setcast or C-Raft, and load themselves."""

import json
from dataclasses import asdict, replace
from functools import cache
from pathlib import Path

from loads import Load, require_success
from processes import Process, Setup, Site, wait_until
from results import Json, require

REGISTER_READS = ("read", "sequential read", "snapshot")
READS = (*REGISTER_READS, "counter read")


class Members(Site):
    """Setcast members of one layer: net, fifo, scd, objects, or shm for objects on shared memory."""

    def __init__(self, setup: Setup, count: int = 3, layer: str = "objects", durable: bool = False) -> None:
        super().__init__(setup, on_disk=durable)
        self.settings: Json = {
            "layer": layer,
            "members": self.member_list(count),
            "file": str(self.directory / "shm"),
        }
        self.members: dict[int, Process] = {}
        self._count = count
        self._durable = durable

    def data_directory(self, member: int) -> Path:
        return self.directory / f"data-{member}"

    def launch(self, member: int) -> Process:
        storage = {"directory": str(self.data_directory(member))} if self._durable else {}
        self.members[member] = self.start_role(
            f"member-{member}", "member", self.settings | storage | {"id": member}
        )
        return self.members[member]

    def launch_all(self) -> None:
        for process in [self.launch(index + 1) for index in range(self._count)]:
            process.ask("ready")

    def load(self, plan: Load) -> Json:
        self.members[1].tell("load", **asdict(plan))
        return require_success(self.members[1].answer(plan.seconds), "Setcast")

    def agreed_states(self) -> list[Json]:
        """Member 1 is asked first, because only its own view waits for its fast adds."""
        states = [process.ask("state") for process in self.members.values()]
        contents = {(state["counter"], state["registers"], state["digest"]) for state in states}
        require(len(contents) == 1, f"the members disagree: {states}")
        return states


def _check_deliveries(cluster: Members, result: Json) -> None:
    """A member that the majority can do without may fall behind, and be told of a gap."""
    result["members_with_gaps"] = 0
    for member, process in cluster.members.items():

        def settled() -> bool:
            state = process.ask("state")
            require(state["delivered"] <= result["succeeded"], f"member {member} delivered too much")
            gapped = state.get("gaps", 0) > 0
            require(not gapped or member != 1, "the sender missed its own messages")
            result["members_with_gaps"] += gapped
            return bool(gapped or state["delivered"] == result["succeeded"])

        wait_until(settled, f"member {member} to deliver every message")


def _check_objects(cluster: Members, plan: Load, result: Json) -> None:
    states = cluster.agreed_states()
    done = result["succeeded"]
    expected = {"delivered": 0 if plan.workload in READS else done}
    if plan.workload in REGISTER_READS:
        expected = {"delivered": plan.keys, "registers": plan.keys}
    elif plan.workload in ("add", "fast add"):
        expected["counter"] = done
    elif plan.workload in ("write", "sequential write"):
        expected["registers"] = min(done, plan.keys)
    require(expected.items() <= states[0].items(), f"expected {expected}, but member 1 has {states[0]}")
    result["tcp_bytes"] = sum(state["tcp_bytes"] for state in states)


def setcast(setup: Setup, plan: Load, count: int = 3, layer: str = "objects", durable: bool = False) -> Json:
    """One load at member 1 of a new cluster, checked against what the members hold afterwards."""
    with Members(setup, count, layer, durable) as cluster:
        cluster.launch_all()
        if plan.workload in REGISTER_READS:
            cluster.load(Load.counted(plan.keys, plan.size, plan.keys))
        cluster.members[1].tell("load", **asdict(plan))
        result = cluster.members[1].answer(plan.seconds)
        # A closed loop of fast adds runs into their bound. The refused ones are not counted.
        if plan.workload != "fast add":
            require_success(result, "Setcast")
        if layer in ("objects", "shm"):
            _check_objects(cluster, plan, result)
        else:
            _check_deliveries(cluster, result)
        return result


def setcast_everywhere(setup: Setup, plan: Load, count: int) -> list[Json]:
    """Adds at every member at once, which share the outstanding operations."""
    with Members(setup, count) as cluster:
        cluster.launch_all()
        for process in cluster.members.values():
            process.tell("load", **asdict(replace(plan, outstanding=plan.outstanding // count)))
        results = [
            require_success(process.answer(plan.seconds), "Setcast") for process in cluster.members.values()
        ]
        total = cluster.agreed_states()[0]["counter"]
        require(total == sum(result["succeeded"] for result in results), f"the counter ended at {total}")
        return results


def _run_raft(setup: Setup, plan: Load, submission: str, durable: bool, no_delay: bool) -> Json:
    with Site(setup, on_disk=durable) as site:
        shared = {
            "addresses": [f"127.0.0.1:{site.port()}" for _ in range(3)],
            "keys": plan.keys,
            "size": plan.size,
        }
        servers = []
        for member in (1, 2, 3):
            directory = site.directory / f"data-{member}"
            directory.mkdir()
            settings = json.dumps(shared | {"id": member, "directory": str(directory)})
            servers.append(site.start(f"raft-{member}", setup.program("setcast-bench-raft"), settings))

        def run(load: Load, earlier: int) -> Json:
            servers[0].tell("load", **asdict(load), submission=submission)
            result = require_success(servers[0].answer(load.seconds), "C-Raft")
            total = earlier + result["succeeded"]
            wait_until(
                lambda: all(server.ask("state")["delivered"] == total for server in servers),
                "every C-Raft server to apply every entry",
            )
            return result

        for server in servers:
            server.ask("ready")
        # Its connections are made on first use.
        run(Load.counted(1, plan.size, plan.keys), 0)
        for server in servers if no_delay else []:
            server.ask("no_delay")
        return run(plan, 1) | {"no_delay": no_delay}


@cache
def _faster_without_nagle(setup: Setup, plan: Load, submission: str, durable: bool) -> bool:
    trial = replace(plan, seconds=plan.seconds / 2, warmup=0.1)
    without, with_it = (_run_raft(setup, trial, submission, durable, each)["rate"] for each in (True, False))
    return bool(without >= with_it)


def raft(setup: Setup, plan: Load, submission: str, durable: bool) -> Json:
    """One load at the leader of three new servers. `submission` is single, batched or packed."""
    no_delay = plan.rate > 0 or _faster_without_nagle(setup, plan, submission, durable)
    return _run_raft(setup, plan, submission, durable, no_delay)
