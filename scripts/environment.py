"""Sets up the project's virtual environment and runs programs from it.

This file runs before anything is installed, so it uses the standard library alone. It also avoids
recent syntax, so that an old Python gets as far as the version check.
"""

import hashlib
import importlib.util
import os
import platform
import re
import shutil
import signal
import subprocess
import sys
from pathlib import Path
from typing import NoReturn

OLDEST_PYTHON = (3, 11)
OLDEST_MACOS = 15  # for which Ladybug has wheels
WINDOWS = os.name == "nt"

ROOT = Path(__file__).resolve().parent.parent
VENV = ROOT / ".venv"
STAMP = VENV / "copart-installed"
CONDA_TORCH = ROOT / ".stack" / "torch"
READERS = "tests/exports/readers.txt"

_MARKS = {"": "dev=False", "photos": "photos", "dev": "dev=True"}  # each holds those before it
_ADDED_BY_HAND = {"heic": "pillow_heif", "production": "celery"}  # extras, and a package of each


def set_up(extra: str = "") -> None:
    """Install the project into .venv, with at least this extra, unless it is up to date."""
    if sys.version_info < OLDEST_PYTHON:
        needed, running = (".".join(map(str, v[:2])) for v in (OLDEST_PYTHON, sys.version_info))
        sys.exit(
            f"Copart needs Python {needed} or newer, and this is Python {running}. "
            "Install one from https://www.python.org/downloads/ and run this command with it."
        )
    _require_recent_macos()
    installed = STAMP.read_text("utf-8") if STAMP.exists() else ""
    had = next((name for name, mark in _MARKS.items() if installed.endswith(f" {mark}\n")), "")
    had = had if _program("python").exists() else ""
    extra = max(extra, had, key=list(_MARKS).index)
    if _program("python").exists() and installed == _stamp(extra):
        return
    if installed:  # an install that stops halfway must not pass for the one before it
        STAMP.write_text(f"unfinished {_MARKS[had]}\n", "utf-8")
    added = [
        name
        for name, package in _ADDED_BY_HAND.items()
        if extra == "photos" and any(VENV.glob(f"lib/*/site-packages/{package}"))
    ]  # which a new environment would lose
    if extra and _fetch_small_torch():
        _create_venv_beside_torch()
    elif not (_program("python").exists() and _program("pip").exists()):
        _create_venv()
    _install(extra, *added)
    if extra == "dev":
        apart = "--no-deps", "--upgrade", "--target", str(VENV / "readers")
        _pip("Installing the readers of exports", *apart, "-r", READERS)
    STAMP.write_text(_stamp(extra), "utf-8")


def compile_engine() -> None:
    """Once and beforehand, or every process that the tests start would compile at the same time."""
    command = str(_program("python")), "-m", "copart_engine.warm_up"
    _run_step("Preparing the engine", "Mend that error first.", *command)


def hand_over(program: str, *arguments: str) -> NoReturn:
    """Run a program from .venv in place of this one, so that it gets signals such as Ctrl-C."""
    command = [str(_program(program)), *arguments]
    if not WINDOWS:
        os.execv(command[0], command)
    # On Windows, exec would give the prompt back while the program still runs.
    try:
        sys.exit(subprocess.call(command))
    except KeyboardInterrupt:
        sys.exit(130)


def run(program: str, *arguments: str) -> int:
    """Run a program from .venv to its end, and give its status. It decides how to stop."""
    with subprocess.Popen([str(_program(program)), *arguments]) as child:
        # Ctrl-C reaches the child by itself, and a second one would cut its clean-up short.
        interrupt = signal.signal(signal.SIGINT, lambda *_: None)
        terminate = signal.signal(signal.SIGTERM, lambda *_: child.terminate())
        status = child.wait()
    signal.signal(signal.SIGINT, interrupt)
    signal.signal(signal.SIGTERM, terminate)
    return status if status >= 0 else 128 - status


def _require_recent_macos() -> None:
    major = platform.mac_ver()[0].partition(".")[0]
    # A Python that was built on an old macOS takes every later one for 10.16.
    if major.isdecimal() and 10 < int(major) < OLDEST_MACOS:
        sys.exit(
            f"Copart's database needs macOS {OLDEST_MACOS} or newer, and this is macOS {major}. "
            "Upgrade macOS, or run Copart in a Linux container, for which it has a Dockerfile."
        )


def _program(name: str) -> Path:
    return VENV / "Scripts" / f"{name}.exe" if WINDOWS else VENV / "bin" / name


def _stamp(extra: str) -> str:
    # An editable install points at its folder, so a moved checkout needs a new one.
    digest = hashlib.sha256(bytes(ROOT))
    for name in ("pyproject.toml", "constraints.txt", READERS):
        digest.update((ROOT / name).read_bytes())
    return f"{digest.hexdigest()} {_MARKS[extra]}\n"


def _create_venv() -> None:
    if not all(importlib.util.find_spec(module) for module in ("venv", "ensurepip")):
        sys.exit(
            "This Python cannot make virtual environments. Install its venv package "
            "(on Debian or Ubuntu: sudo apt install python3-venv) and run this command again."
        )
    print("The first run downloads packages, which takes a minute or two.", file=sys.stderr)
    _run_step(
        f"Creating {VENV}",
        "Check that you may write there, delete that folder if it exists, and try again.",
        sys.executable,
        *("-m", "venv", str(VENV)),
    )


def _fetch_small_torch() -> bool:
    """On Linux, pip's torch brings gigabytes of CUDA, and conda-forge has one without."""
    if sys.platform != "linux" or shutil.which("nvidia-smi"):
        return False
    if not shutil.which("micromamba"):
        print("torch takes gigabytes. With micromamba, a small build is used.", file=sys.stderr)
        return False
    pinned = re.findall(r"(?m)^torch==(.+)$", (ROOT / "constraints.txt").read_text("utf-8"))[0]
    if list(CONDA_TORCH.glob(f"conda-meta/pytorch-cpu-{pinned}-*.json")):
        return True
    shutil.rmtree(CONDA_TORCH, ignore_errors=True)
    _run_step(
        "Fetching torch for the CPU",
        "Check your connection, or take micromamba off the PATH to get torch from pip.",
        *("micromamba", "create", "-y", "-q", "-p", str(CONDA_TORCH), "-c", "conda-forge"),
        *("python={}.{}".format(*sys.version_info), f"pytorch-cpu={pinned}"),
    )
    return True


def _create_venv_beside_torch() -> None:
    python = CONDA_TORCH / "bin" / "python"
    if _program("python").resolve() != python.resolve() or not _program("pip").exists():
        _run_step(
            f"Creating {VENV}",
            f"Delete that folder and {CONDA_TORCH}, and try again.",
            *(str(python), "-m", "venv", "--clear", "--system-site-packages", str(VENV)),
        )
    # conda's NumPy has another BLAS, and the tests should run on the one that users get.
    _pip("Installing NumPy", "--ignore-installed", "numpy")


def _install(extra: str, *others: str) -> None:
    what = {"photos": " and what photos need", "dev": " and its development tools"}.get(extra, "")
    extras = ",".join([extra, *others])
    _pip(f"Installing Copart{what}", "--editable", f".[{extras}]" if extra else ".")


def _pip(title: str, *arguments: str) -> None:
    _run_step(
        title,
        f"Check your connection and try again. To start afresh, delete {VENV}.",
        str(_program("python")),
        *("-m", "pip", "install", "--quiet", "--disable-pip-version-check"),
        *("-c", "constraints.txt", *arguments),
    )


def _run_step(title: str, remedy: str, *command: str) -> None:
    print(f"{title} ...", file=sys.stderr)
    try:
        subprocess.run(command, cwd=ROOT, check=True)
    except subprocess.CalledProcessError:
        sys.exit(f"{title} failed, for the reason above. {remedy}")
    except KeyboardInterrupt:
        sys.exit("Set-up was interrupted. Run this command again to finish it.")


if __name__ == "__main__":
    set_up("dev")
