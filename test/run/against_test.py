"""The comparison of two builds by `./run bench --against`, with made-up measurements."""

import tempfile
import unittest
from pathlib import Path

from against import compare_builds, find_build
from processes import Setup
from results import Failure, Json


class Against(unittest.TestCase):
    def test_the_builds_take_turns_and_their_medians_are_compared(self) -> None:
        rates = {"new": [80, 85, 200], "old": [100, 100, 100]}
        latencies = {"new": {"p50": 1.2, "p99": 1.0}, "old": {"p50": 1.0, "p99": 2.0}}
        order = []

        def own_round(setup: Setup) -> dict[str, Json]:
            order.append(setup.build.name)
            return {"adds": {"rate": rates[order[-1]].pop(), **latencies[order[-1]]}}

        new, old = (Setup(Path(name), Path(), seconds=1, rounds=3, fraction=1) for name in rates)
        rows = compare_builds(new, old, own_round).tables[0].rows
        self.assertEqual(order, ["new", "old", "old", "new", "new", "old"])
        self.assertEqual(rows[0], ["adds", "operations", "85/s", "141%", "100/s", "0%", "0.85", "**no**"])
        self.assertEqual([row[-2:] for row in rows[1:]], [["1.20", "**no**"], ["0.50", "yes"]])

    def test_a_build_directory_is_one_with_programs(self) -> None:
        with tempfile.TemporaryDirectory() as name:
            directory = Path(name).resolve()
            with self.assertRaisesRegex(Failure, "neither a commit nor a build directory"):
                find_build(directory, name)
            (directory / "bin").mkdir()
            self.assertEqual(find_build(directory, name), directory)
