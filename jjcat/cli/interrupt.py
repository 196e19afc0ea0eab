"""Make Ctrl-C end a command quietly, whatever a library does with the KeyboardInterrupt."""

import _thread
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

_REPEAT_SECONDS = 1.0


@contextmanager
def ending_on_ctrl_c() -> Iterator[None]:
    """Compiled modules turn the exception into errors of their own, and imports and finalisers swallow it.

    So the signal itself decides how the command ends, and it is repeated until the command does.
    """
    ended, pressed = threading.Event(), threading.Event()

    def repeat() -> None:
        while not ended.wait(_REPEAT_SECONDS):
            _thread.interrupt_main()

    def handle(*_: object) -> None:
        if ended.is_set():
            return
        if not pressed.is_set():
            pressed.set()
            sys.unraisablehook = lambda _: None
            # Not a Thread, whose start takes locks that the interrupted code may hold.
            _thread.start_new_thread(repeat, ())
        raise KeyboardInterrupt

    # A job in the background ignores the signal, and only the main thread gets it.
    usual = signal.default_int_handler
    if signal.getsignal(signal.SIGINT) is not usual or threading.current_thread() is not threading.main_thread():
        yield
        return
    signal.signal(signal.SIGINT, handle)
    try:
        yield
    finally:
        ended.set()
        if pressed.is_set():
            sys.exit(128 + signal.SIGINT)
        signal.signal(signal.SIGINT, usual)
