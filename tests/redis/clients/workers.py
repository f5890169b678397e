"""What the programs that run a job queue share."""

import os
import signal
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

URL = os.environ["REDIS_URL"]
PATIENCE = 60


@contextmanager
def worker(*command: str) -> Iterator[None]:
    """Runs a library's own command for a worker, which imports its jobs from this folder."""
    # So that the worker is stopped even if this program is.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit("timed out"))
    process = subprocess.Popen(
        [sys.executable, "-m", *command], cwd=Path(__file__).parent, process_group=0
    )
    try:
        yield
        assert process.poll() is None, "the worker has stopped"
    finally:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()
