import itertools
import subprocess
import sys
import time

from copart_cli.terminal import progress_display, say_table


def test_users_text_stays_text_in_a_table(capsys):
    say_table(["name", "n"], [["[red]ねこ\x1b[2J\n", 1], [":smile:", None]])
    assert capsys.readouterr().out.splitlines() == [
        "name                n",
        "[red]ねこ\\x1b[2J\\n  1",
        ":smile:             null",
    ]


def test_progress_without_a_terminal_never_repeats_a_line(capsys, monkeypatch):
    monkeypatch.setattr(time, "monotonic", itertools.count(step=60).__next__)
    with progress_display() as show:
        for stage, share in ("Compiling", 0), ("Compiling", 0), ("Learning", 0), ("Learning", 0.5):
            show(stage, share)
    assert capsys.readouterr().err == "  0% Compiling\n  0% Learning\n 50% Learning\n"


def test_help_loads_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "copart_cli", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    loaded = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "segment" in done.stdout
    assert "typer" in loaded
    assert not loaded & {"numpy", "pydantic", "httpx", "ladybug"}
