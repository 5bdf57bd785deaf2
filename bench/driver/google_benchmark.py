"""Runs parts of setcast-bench-micro."""

import json

from processes import Setup, Site
from results import Json, require


def run_micro(setup: Setup, pattern: str) -> dict[str, Json]:
    """Each result by its name, with `seconds` for one item. A pattern that begins with - excludes."""
    with Site(setup, on_disk=True) as site:
        options = [f"--benchmark_filter={pattern}", f"--benchmark_min_time={setup.seconds / 10}"]
        program = setup.program("setcast-bench-micro")
        process = site.start(
            "micro", program, *options, "--benchmark_format=json", TMPDIR=str(site.directory)
        )
        results = {}
        for result in json.loads(process.output())["benchmarks"]:
            require(not result.get("error_occurred"), f"{result['name']}: {result.get('error_message')}")
            if "items_per_second" in result:
                result["seconds"] = 1 / result["items_per_second"]
            results[result["name"].split("/iterations:")[0].removesuffix("/real_time")] = result
        return results
