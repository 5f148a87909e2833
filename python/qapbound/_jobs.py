"""Waiting for compiled work."""

from collections.abc import Callable
from typing import Any

from . import _core

# Signals are seen, and progress is passed on, this often.
TICK = 0.05


def finish(job: _core.Job, on_tick: Callable[[], None] | None = None) -> tuple[dict[str, Any], BaseException | None]:
    """The job's result, and what cut it short: Ctrl-C, or an exception from `on_tick` or a signal's handler.

    The first such exception asks the job for its best result so far. A second one is raised.
    """
    try:
        while (result := job.wait(TICK)) is None:
            if on_tick:
                on_tick()
        return result, None
    except BaseException as error:
        cause = error
    job.stop()
    # If the job itself failed, this raises its error again.
    while (result := job.wait(TICK)) is None:
        pass
    return result, cause


def raise_unless_ctrl_c(cause: BaseException | None) -> None:
    if cause is not None and not isinstance(cause, KeyboardInterrupt):
        raise cause
