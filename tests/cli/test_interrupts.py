import subprocess
import sys

import pytest

STUCK = """
import signal, sys, time
from copart_cli import interrupts
signal.signal(signal.SIGINT, signal.default_int_handler)
interrupts._GRACE_SECONDS = {grace}
interrupts.stop_on_signals()
interrupts.remove_if_cut_short(sys.argv[1])
try:
    signal.raise_signal(signal.SIGINT)
finally:
    {again}
    time.sleep(999)
"""


@pytest.mark.parametrize(("grace", "again"), [(0.1, ""), (999, "signal.raise_signal(2)")])
def test_a_slow_stop_is_cut_short_by_time_or_a_second_ctrl_c(tmp_path, grace, again):
    script = STUCK.format(grace=grace, again=again)
    done = subprocess.run([sys.executable, "-c", script, tmp_path], capture_output=True, timeout=60)
    assert (done.returncode, done.stderr, tmp_path.exists()) == (130, b"", False)


IN_A_FINALISER = """
import signal
from copart_cli import interrupts
signal.signal(signal.SIGINT, signal.default_int_handler)
interrupts.stop_on_signals()
class Doomed:
    def __del__(self):
        signal.raise_signal(signal.SIGINT)
Doomed()
"""


def test_a_ctrl_c_that_lands_in_a_finaliser_still_stops_the_command():
    done = subprocess.run([sys.executable, "-c", IN_A_FINALISER], capture_output=True, timeout=60)
    assert (done.returncode, done.stderr) == (130, b"")
