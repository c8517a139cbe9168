"""Letting Ctrl-C reach PyMC as a `KeyboardInterrupt`, which is all that it keeps the draws for.

Raised while numba runs Python code on its own behalf, an interrupt turns into another error or is
lost. Raised between two statements, it can leave a helper thread spinning.
"""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from pymc_ridgebart.model.call_stack import called_from

_COMPILERS = ("numba.core.compiler", "pytensor.link.c.cmodule")


def _stems_from_interrupt(error: BaseException | None) -> bool:
    while error is not None and not isinstance(error, KeyboardInterrupt):
        error = error.__cause__ or error.__context__
    return error is not None


@contextmanager
def orderly_interrupts() -> Iterator[None]:
    """Hold an interrupt back until the block ends, unless it is repeated or stops a compiler."""
    usual = signal.getsignal(signal.SIGINT)
    waiting: list[tuple[int, Any]] = []
    can_wait = callable(usual) and threading.current_thread() is threading.main_thread()

    def wait(number: int, frame: Any) -> None:
        is_urgent = waiting or called_from(_COMPILERS)
        waiting.append((number, frame))
        if is_urgent:
            usual(number, frame)  # type: ignore[operator,misc]

    try:
        if can_wait:
            signal.signal(signal.SIGINT, wait)
        yield
    except Exception as error:
        if _stems_from_interrupt(error):
            raise KeyboardInterrupt from None
        raise
    finally:
        if can_wait:
            signal.signal(signal.SIGINT, usual)
        if waiting:
            usual(*waiting[0])  # type: ignore[operator,misc]
