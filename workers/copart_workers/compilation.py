"""The engine's inner loops are compiled once on each machine. This says so when it happens."""

import logging
import threading

from copart_engine.compiled import is_cached
from copart_graph.errors import explaining_no_room

_log = logging.getLogger("copart")
_compiling = threading.Lock()


def ensure_compiled() -> None:
    with _compiling:
        if not is_cached():
            # A warning, since that reaches stderr in a script that never set logging up.
            _log.warning("First run: compiling Copart's inner loops. This happens only once.")
            from copart_engine.warm_up import warm_up

            with explaining_no_room("the folder that keeps the compiled engine"):
                warm_up()
