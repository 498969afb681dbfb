import subprocess
import sys

from copart_cli.terminal import say_table


def test_users_text_stays_text_in_a_table(capsys):
    say_table(["name", "n"], [["[red]ねこ\x1b[2J\n", 1], [":smile:", None]])
    assert capsys.readouterr().out.splitlines() == [
        "name                n",
        "[red]ねこ\\x1b[2J\\n  1",
        ":smile:             null",
    ]


def test_help_loads_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "copart_cli", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    loaded = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "segment" in done.stdout
    assert "typer" in loaded
    assert not loaded & {"numpy", "pydantic", "httpx", "ladybug"}
