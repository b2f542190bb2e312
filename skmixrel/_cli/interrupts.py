"""Making sure that Ctrl-C arrives as a KeyboardInterrupt."""

import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NoReturn


@contextmanager
def heeding_interrupts() -> Iterator[None]:
    """End in KeyboardInterrupt if Ctrl-C was pressed, whatever the block made of it.

    A library that is being imported may swallow it, or report an ImportError.
    """
    if (
        threading.current_thread() is not threading.main_thread()
        or signal.getsignal(signal.SIGINT) is not signal.default_int_handler
    ):
        yield
        return
    pressed, usual_hook = False, sys.unraisablehook

    def interrupt(*_: object) -> NoReturn:
        nonlocal pressed
        pressed = True
        raise KeyboardInterrupt

    def hook(unraisable: "sys.UnraisableHookArgs") -> None:
        # Python prints a traceback for an interrupt that lands in a finalizer.
        if not pressed:
            usual_hook(unraisable)

    try:
        sys.unraisablehook = hook
        signal.signal(signal.SIGINT, interrupt)
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        sys.unraisablehook = usual_hook
        if pressed:
            raise KeyboardInterrupt
