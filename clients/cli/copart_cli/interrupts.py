"""Ctrl-C and SIGTERM: a command stops in good order if that is quick, and else at once.

Ending at once is safe, since whatever was stored survives a kill.
"""

import os
import shutil
import signal
import sys
import threading
from functools import partial
from types import FrameType

_GRACE_SECONDS = 3

_status: int | None = None
_scratch_folders: list[str] = []


def stop_on_signals(status: int | None = None) -> None:
    """Without a `status`, the command ends with the one that a shell gives for the signal."""
    sys.unraisablehook = _end_if_swallowed
    for number in (signal.SIGINT, signal.SIGTERM):
        if signal.getsignal(number) != signal.SIG_IGN:  # as in a shell's background job
            signal.signal(number, partial(_stop, 128 + number if status is None else status))


def interrupted_status() -> int | None:
    """The exit status, once a signal has come."""
    return _status


def remove_if_cut_short(folder: str) -> None:
    _scratch_folders.append(folder)


def end_soon(status: int) -> None:
    """End the process with this status, if it has not ended by itself in a few seconds."""
    timer = threading.Timer(_GRACE_SECONDS, _end_now, [status])
    timer.daemon = True
    timer.start()


def _stop(status: int, number: int, frame: FrameType | None) -> None:
    global _status
    if _status is not None:
        _end_now(_status)
    _status = status
    end_soon(status)
    raise KeyboardInterrupt


def _end_if_swallowed(unraisable: "sys.UnraisableHookArgs") -> None:
    """Python drops what a finaliser raises, so a signal that lands in one would stop nothing."""
    if _status is not None and unraisable.exc_type is KeyboardInterrupt:
        _end_now(_status)
    sys.__unraisablehook__(unraisable)


def _end_now(status: int) -> None:
    for folder in _scratch_folders:
        shutil.rmtree(folder, ignore_errors=True)
    os._exit(status)
