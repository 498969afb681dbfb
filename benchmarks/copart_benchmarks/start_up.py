"""The processor time of quick commands on a data folder, from start to end.

python -m copart_benchmarks.start_up [--data DIR]
"""

import argparse
import resource
import statistics
import subprocess
import sys
import tempfile
from itertools import islice
from pathlib import Path

from copart import Client
from copart_benchmarks.scenes import drawn_scenes

_COMMANDS = ("--help", "objects", "jobs", "images list", "history")


def command_seconds(words: list[str]) -> float:
    def used() -> float:
        return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])

    before = used()
    subprocess.run([sys.executable, "-m", "copart_cli", *words], capture_output=True, check=True)
    return used() - before


def measure_commands(data: Path, rounds: int) -> None:
    for command in _COMMANDS:
        words = command.split() + ([] if command == "--help" else ["--data", str(data)])
        seconds = statistics.median(command_seconds(words) for _ in range(rounds))
        print(f"copart {command:12}{seconds:6.2f} core-seconds", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description="Measure how long quick commands take.")
    parser.add_argument("--data", type=Path, help="a data folder; else one of drawn scenes")
    parser.add_argument("--rounds", type=int, default=5)
    arguments = parser.parse_args()
    if arguments.rounds < 1:
        parser.error("--rounds must be at least 1")
    if arguments.data and not (arguments.data / "format").exists():
        parser.error(f"{arguments.data} is not a data folder")
    with tempfile.TemporaryDirectory() as scratch:
        if not arguments.data:
            with Client(path=scratch) as client:
                client.learn([scene.pixels for scene in islice(drawn_scenes(seed=0), 30)]).wait()
        measure_commands(arguments.data or Path(scratch), arguments.rounds)


if __name__ == "__main__":
    main()
