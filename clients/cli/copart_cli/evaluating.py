"""`copart evaluate` in the terminal."""

import tempfile
from contextlib import closing
from pathlib import Path

from copart import InputError
from copart_benchmarks.paper.catalogue import BENCHMARKS, METHOD_TITLES
from copart_benchmarks.paper.output import FILES, Output
from copart_benchmarks.paper.plan import Plan
from copart_benchmarks.paper.running import LeftOut, Result, load, run
from copart_benchmarks.paper.tables import overview
from copart_cli.interrupts import remove_if_cut_short
from copart_cli.terminal import note, progress_display, say, say_table
from copart_service.settings import SettingsError, read_settings


def run_evaluate(plan: Plan, out: Path) -> int:
    try:
        read_settings().limit_threads()
    except SettingsError as error:
        raise InputError(str(error)) from error
    with progress_display() as show:
        splits = load(plan, show)
    for split in splits.values():
        for line in split.skipped:
            note(f"Skipped {line}")
    output, status = Output(out, plan, splits), 0
    with tempfile.TemporaryDirectory(prefix="copart-evaluate-") as scratch:
        remove_if_cut_short(scratch)
        with (
            progress_display() as show,
            closing(run(plan, splits, Path(scratch), show)) as outcomes,
        ):
            for outcome in outcomes:
                output.add(outcome)
                note(_describe(outcome))
                status |= isinstance(outcome, LeftOut) and outcome.is_fault
    header, *rows = overview(output.finish())
    say_table(header, rows)
    say()
    say("Quoted figures are the paper's, for its own images. Tables and pictures:")
    for name in FILES:
        say(f"  {out / name}")
    return status


def _describe(outcome: Result | LeftOut) -> str:
    title = METHOD_TITLES[outcome.method]
    if isinstance(outcome, LeftOut):
        return f"Left out: {title}. {outcome.reason}"
    benchmark = BENCHMARKS[outcome.benchmark]
    return f"{title}: {benchmark.title}, mIoU {100 * outcome.figures[benchmark.headline].mean:.1f}"
