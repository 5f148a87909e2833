"""Waiting for a job, which is a computation that the compiled code runs on another thread."""

from collections.abc import Callable
from typing import Any

from . import _core

# Seconds between checks for signals and for progress.
POLL_INTERVAL = 0.05


def wait_for(job: _core.Job, on_poll: Callable[[], None] | None = None) -> tuple[dict[str, Any], BaseException | None]:
    """Waits for a job, and returns its result and the exception that interrupted the wait, if any.

    The exception comes from Ctrl-C, another signal's handler, or `on_poll`. The first exception stops the job, which
    then returns its best result so far. A second exception is raised.
    """
    try:
        while (result := job.wait(POLL_INTERVAL)) is None:
            if on_poll:
                on_poll()
        return result, None
    except BaseException as error:
        interruption = error
    job.stop()
    # If the job itself failed, `wait` raises the job's error again.
    while (result := job.wait(POLL_INTERVAL)) is None:
        pass
    return result, interruption


def raise_unless_ctrl_c(interruption: BaseException | None) -> None:
    if interruption is not None and not isinstance(interruption, KeyboardInterrupt):
        raise interruption
