"""Describes the machine, and puts a run's figures into the performance page."""

import os
import re
import subprocess
import time
from pathlib import Path

from processes import Setup
from results import Json, Report, require, size, target_table
from suites import SUITES

BEGIN, END = "<!-- figures: begin -->\n", "<!-- figures: end -->\n"
PLOTS = {"curves": "performance-latency.svg", "failover": "performance-failover.svg"}


def _first_line(*command: object) -> str:
    try:
        output = subprocess.run(
            [str(word) for word in command], capture_output=True, text=True, check=False
        ).stdout
    except FileNotFoundError:
        output = ""
    return output.partition("\n")[0] or "unknown"


def _setting(path: Path, name: str) -> str:
    found = re.search(rf"^{name}\s*[:=]\s*(.*)", path.read_text(), re.MULTILINE)
    return found[1] if found else "unknown"


def file_system(directory: Path) -> str:
    return _first_line("findmnt", "--noheadings", "--output", "FSTYPE", "--target", directory)


def describe(setup: Setup, etcd: str) -> dict[str, str]:
    cache = setup.build / "CMakeCache.txt"
    model = _setting(Path("/proc/cpuinfo"), "model name")
    memory = size(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    return {
        "date": time.strftime("%Y-%m-%d"),
        "processor": f"{len(os.sched_getaffinity(0))} cores of {model}",
        "memory and disk": f"{memory}, {file_system(setup.disk)}",
        "compiler": _first_line(_setting(cache, "CMAKE_CXX_COMPILER:[A-Z]+"), "--version"),
        "build": _setting(cache, "CMAKE_BUILD_TYPE:STRING"),
        "etcd": _first_line(etcd, "--version").removeprefix("etcd Version: "),
        "C-Raft": _first_line("dpkg-query", "--show", "--showformat=${Version}", "libraft-dev"),
        "command": f"`./run bench --seconds {setup.seconds:g} --rounds {setup.rounds}`",
    }


def draw(reports: dict[str, Report], directory: Path) -> None:
    # Nothing else needs Matplotlib.
    import plots

    directory.mkdir(parents=True, exist_ok=True)
    for suite, plot in (("curves", plots.draw_latency), ("failover", plots.draw_failover)):
        if suite in reports:
            plot(reports[suite].data, directory / PLOTS[suite])


def publish(machine: Json, reports: dict[str, Report], page: Path) -> None:
    missing = [name for name in SUITES if name not in reports]
    require(not missing, f"the page shows one whole run, and this one lacks {', '.join(missing)}")
    head, begin, rest = page.read_text().partition(BEGIN)
    _, end, tail = rest.partition(END)
    require(bool(begin and end), f"{page} lacks the markers {BEGIN.strip()} and {END.strip()}")

    draw(reports, page.parent)
    parts = [
        "".join(f"- {name}: {value}\n" for name, value in machine.items()),
        target_table(reports).markdown(),
    ]
    parts.append(f"![Latency against load]({PLOTS['curves']})\n")
    parts.append(f"![Writes through a member's death]({PLOTS['failover']})\n")
    parts += [table.markdown() for report in reports.values() for table in report.tables]
    page.write_text(head + BEGIN + "\n" + "\n".join(parts) + "\n" + END + tail)
