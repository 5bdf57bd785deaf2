"""Memory, disk and pauses with a member far behind, and with a million registers."""

import math
import shutil
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict
from pathlib import Path
from signal import SIGCONT, SIGSTOP

from loads import Load, require_success
from members import Members
from processes import Process, Setup, wait_until
from results import Json, Report, Table, Target, duration, per_second, require, size

MIB = 1 << 20
#: bench/member.cpp keeps no handler that is shorter.
RESOLUTION_SECONDS = 200e-6
#: Writes outstanding where there are many to get through.
BULK = 2048


def disk_bytes(directory: Path) -> int:
    total = 0
    for path in directory.iterdir():
        with suppress(FileNotFoundError):
            total += path.stat().st_blocks * 512
    return total


def logged(process: Process, words: str, since: float) -> list[float]:
    """When the member logged those words."""
    times = (float(line.split()[0]) for line in process.log.read_text().splitlines() if words in line)
    return [when for when in times if when >= since]


@contextmanager
def writing(cluster: Members, value_bytes: int, keys: int, outstanding: int = 256) -> Iterator[Json]:
    """Member 1 writes as fast as it can until the block ends, and then its result is filled in."""
    result: Json = {}
    cluster.members[1].tell("load", **asdict(Load.counted(0, value_bytes, keys, outstanding)))
    yield result
    result |= require_success(cluster.members[1].ask("stop"), "Setcast")


def check_registers(cluster: Members, keys: int) -> None:
    held = cluster.agreed_states()[0]["registers"]
    require(held == keys, f"the members hold {held} of {keys} registers")


def laggard(setup: Setup, report: Report) -> None:
    value_bytes, keys = 4096, 1000
    with Members(setup, durable=True) as cluster:
        cluster.launch_all()
        writer, other, stopped = cluster.members.values()
        stopped.send(SIGSTOP)
        writer.tell("load", **asdict(Load.counted(2048 * MIB // value_bytes, value_bytes, keys, BULK)))
        disk, limit = 0, time.monotonic() + 600
        while not writer.has_answer(within=0.02):
            require(time.monotonic() < limit, "2 GiB of writes took over ten minutes")
            disk = max(disk, *(disk_bytes(cluster.data_directory(member)) for member in (1, 2)))
        absent = require_success(writer.answer(), "Setcast")
        with writing(cluster, value_bytes, keys) as returning:
            began = time.monotonic()
            stopped.send(SIGCONT)
            stopped.ask("ready")
            catch_up = time.monotonic() - began
        memory = max(writer.peak_bytes(), other.peak_bytes())
        check_registers(cluster, keys)

    report.data["laggard"] = {"absent": absent, "returning": returning, "catch_up": catch_up}
    report.targets += [
        Target("One stopped for 2 GiB: others' memory", "bytes", memory, 256 * MIB, "limit", "<", 1),
        Target("One stopped for 2 GiB: others' disk", "bytes", disk, 512 * MIB, "limit", "<", 1),
    ]
    rows = [
        ["writes of 4 KiB while it is stopped", per_second(absent["rate"])],
        ["time to catch up", duration(catch_up)],
        ["writes meanwhile", per_second(returning["rate"])],
        ["longest gap between them", duration(returning["longest_gap"])],
    ]
    report.tables.append(
        Table("One of three members stopped while 2 GiB is written", ["figure", "value"], rows)
    )


class LargeState:
    """Takes durable members with `keys` registers through a restart, a checkpoint and two transfers."""

    VALUE_BYTES = 100

    def __init__(self, cluster: Members, keys: int) -> None:
        self.cluster, self.keys = cluster, keys
        self.memory: dict[str, int] = {}
        self.times: dict[str, float] = {}
        self.held: dict[str, Json] = {}
        cluster.settings["time_handlers"] = True
        cluster.launch_all()
        self._write(keys)
        cluster.members[3].ask("ready")
        self._note_memory("filling")
        self._checkpoint()
        self._restart()

        cluster.members[3].kill()
        shutil.rmtree(cluster.data_directory(3))
        self._transfer("a wiped member")

        cluster.members[3].kill()
        # Well over what the others retain for it, at about 115 bytes a write.
        self._write(600_000)
        self._transfer("a member with an old state")
        check_registers(cluster, keys)

    def _write(self, count: int) -> None:
        self.cluster.load(Load.counted(count, self.VALUE_BYTES, self.keys, BULK))

    def _note_memory(self, phase: str) -> None:
        self.memory[phase] = max(process.peak_bytes() for process in self.cluster.members.values())

    def _note_held(self, phase: str, members: tuple[int, ...], began: float, ended: float = math.inf) -> None:
        window = {"from": began, "until": min(ended, time.time())}
        answers = [self.cluster.members[member].ask("handlers", **window) for member in members]
        self.held[phase] = {
            kind: max(RESOLUTION_SECONDS, *(each[kind] for each in answers)) for kind in ("cpu", "wall")
        }

    def _checkpoint(self) -> None:
        began = time.time()

        def stored_whole(process: Process) -> bool:
            process.check_running()
            begun = logged(process, "checkpoint begun", began)
            return bool(begun and logged(process, "checkpoint committed", begun[0]))

        with writing(self.cluster, self.VALUE_BYTES, self.keys, BULK):
            wait_until(
                lambda: all(map(stored_whole, self.cluster.members.values())), "a checkpoint on each member"
            )
        self._note_held("a checkpoint", (1, 2, 3), began)
        self._note_memory("a checkpoint")

    def _restart(self) -> None:
        # A long log to replay, but short of the next checkpoint, which comes after half the state or 16 MiB.
        self._write(max(self.keys * 2 // 5, 100_000))
        self.cluster.members[3].ask("ready")
        self.cluster.members[3].kill()
        began = time.monotonic()
        self.cluster.launch(3).ask("ready")
        self.times["restart"] = time.monotonic() - began
        self._note_memory("a restart")

    def _transfer(self, receiver: str) -> None:
        with writing(self.cluster, self.VALUE_BYTES, self.keys):
            began = time.time()
            process = self.cluster.launch(3)
            process.ask("ready")
            self.times[f"catching up {receiver}"] = time.time() - began
            # The state that was replaced is freed after that.
            time.sleep(0.5)
        installed = logged(process, "installed a checkpoint", began)
        require(bool(installed), f"{receiver} caught up without a checkpoint")
        self._note_held(f"sending to {receiver}", (1, 2), began)
        self._note_held(f"receiving as {receiver}", (3,), began, installed[-1])
        self._note_held(f"catching up afterwards as {receiver}", (3,), installed[-1])
        self._note_memory(f"a transfer to {receiver}")


def large_states(setup: Setup, report: Report) -> None:
    states = []
    for keys in (100_000, 1_000_000):
        with Members(setup, durable=True) as cluster:
            state = LargeState(cluster, keys)
        states.append(state)
        report.data[str(keys)] = {"memory": state.memory, "times": state.times, "held": state.held}

    small, large = states
    rows = [
        [f"peak memory in {phase}", *(size(each.memory[phase]) for each in states)] for phase in large.memory
    ]
    rows += [
        [f"time for {phase}", *(duration(each.times[phase]) for each in states)] for phase in large.times
    ]
    rows += [
        [
            f"longest handler, {phase}",
            *(" / ".join(map(duration, each.held[phase].values())) for each in states),
        ]
        for phase in large.held
    ]
    title = "Registers of 100 bytes; handlers in CPU time / wall time"
    report.tables.append(Table(title, ["figure", "100,000", "1,000,000"], rows))

    peak, small_peak = max(large.memory.values()), max(small.memory.values())
    restart, small_restart = large.times["restart"], small.times["restart"]
    report.targets += [
        Target("A million registers: memory", "bytes", peak, 400 * MIB, "limit", "<", 1),
        Target("A million registers: memory", "bytes", peak, small_peak, "100,000", "≤", 12),
        Target("A million registers: restart", "time", restart, 5, "limit", "<", 1),
        Target("A million registers: restart", "time", restart, small_restart, "100,000", "≤", 12),
    ]
    for kind, words in (("cpu", "CPU"), ("wall", "wall")):
        longest = max(held[kind] for held in large.held.values())
        name = f"A million registers: longest handler, {words} time"
        report.targets.append(Target(name, "time", longest, 0.05, "limit", "≤", 1))


def run(setup: Setup) -> Report:
    report = Report()
    laggard(setup, report)
    large_states(setup, report)
    return report
