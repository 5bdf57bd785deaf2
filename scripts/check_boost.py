"""usage: check_boost.py BUILD-DIRECTORY BOOST-DIRECTORY JOBS

Checks each source of lib/ and apps/ against the headers that unpack-boost left in BOOST-DIRECTORY, with the
flags of the build. Then it runs the test of the replica's HTTP parser, which depends on Beast's behaviour.
"""

import json
import shlex
import shutil
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
BUILD, BOOST, JOBS = Path(sys.argv[1]), Path(sys.argv[2]).resolve(), int(sys.argv[3])
HEADERS = BOOST / "usr/include"
FLAGS = ["-isystem", str(HEADERS), "-DBOOST_ASIO_NO_DEPRECATED"]
CACHE = ["ccache"] if shutil.which("ccache") else []
PARSER_TEST = [
    "test/replica/parser_test.cpp",
    "apps/replica/http/request.cpp",
    "apps/common/text.cpp",
    "apps/common/text_file.cpp",
]


def complaint(command: list[str]) -> str:
    """Empty if the command succeeds."""
    done = subprocess.run(command, cwd=BUILD, capture_output=True, text=True, check=False)
    return f"{shlex.join(command)}\n{done.stdout}{done.stderr}" if done.returncode != 0 else ""


def check_source(entry: dict[str, str]) -> str:
    compiler, *words = shlex.split(entry["command"])
    output = words.index("-o")
    del words[output], words[output]
    listing = BOOST / "included" / (Path(entry["file"]).relative_to(ROOT).as_posix().replace("/", "-") + ".d")
    listing.parent.mkdir(exist_ok=True)
    if failed := complaint([*CACHE, compiler, *FLAGS, *words, "-fsyntax-only", "-MD", "-MF", str(listing)]):
        return failed
    # A header that the newer Boost has dropped would be found in the installed one.
    included = ((BUILD / word).resolve() for word in listing.read_text().split() if "/boost/" in word)
    strays = [path for path in included if not (path.is_relative_to(BOOST) or path.is_relative_to(ROOT))]
    return f"{entry['file']} includes {strays[0]}, which this Boost lacks" if strays else ""


def check_parser(compiler: str) -> str:
    with tempfile.TemporaryDirectory() as scratch:
        main, program = Path(scratch, "main.cpp"), f"{scratch}/parser"
        main.write_text("#define BOOST_TEST_MODULE parser\n#include <boost/test/included/unit_test.hpp>\n")
        sources = [str(main), *(str(ROOT / source) for source in PARSER_TEST)]
        command = [compiler, "-std=c++20", *FLAGS, f"-I{ROOT}/apps", *sources, "-lcrypto", "-o", program]
        return complaint(command) or complaint(["timeout", "300", program])


def main() -> int:
    entries = [
        entry
        for entry in json.loads((BUILD / "compile_commands.json").read_text())
        if any(Path(entry["file"]).is_relative_to(ROOT / folder) for folder in ("lib", "apps"))
    ]
    print(f"Checking {len(entries)} files and the HTTP parser against Boost {BOOST.name}.", flush=True)
    with ThreadPoolExecutor(JOBS) as pool:
        checks = [pool.submit(check_parser, shlex.split(entries[0]["command"])[0])]
        checks += [pool.submit(check_source, entry) for entry in entries]
    failures = [text for check in checks if (text := check.result())]
    print(*failures, f"boost: {len(checks) - len(failures)} passed, {len(failures)} failed", sep="\n")
    return 1 if failures else 0


if __name__ == "__main__":
    sys.exit(main())
