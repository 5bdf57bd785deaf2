"""Target 4: durable replicas against etcd, both under wrk."""

from collections import defaultdict

from loads import medians
from processes import Setup
from results import Json, Report, Target, require
from servers import CONNECTIONS, Beast, Etcd, Replicas, Servers


def _load(servers: Servers) -> dict[str, Json]:
    """Starts the servers, loads them with each method in turn, and stops them."""
    with servers:
        servers.launch()
        servers.fill()
        results = {
            f"{servers.name}, {method}": servers.wrk(method == "GET", 2 * servers.setup.seconds)
            for method in (("GET",) if isinstance(servers, Beast) else ("PUT", "GET"))
        }
        if isinstance(servers, Etcd):
            require(servers.leader() == servers.front, "etcd changed its leader under load")
        return results


def own_round(setup: Setup) -> dict[str, Json]:
    return _load(Replicas(setup))


def run(setup: Setup) -> Report:
    samples: dict[str, list[Json]] = defaultdict(list)
    for _ in range(setup.rounds):
        for kind in (Replicas, Etcd, Beast):
            for name, result in _load(kind(setup)).items():
                samples[name].append(result)

    report = Report()
    results = medians(report, f"HTTP, durable, {CONNECTIONS} connections", samples)
    for method, bound in (("PUT", 5), ("GET", 7)):
        ours, etcd = results[f"Setcast, {method}"], results[f"etcd, {method}"]
        report.targets += [
            Target(f"4. HTTP {method}", "rate", ours["rate"], etcd["rate"], "etcd", "≥", bound),
            Target(f"4. HTTP {method}, p99", "time", ours["p99"], etcd["p99"], "etcd", "<", 1),
        ]
    return report
