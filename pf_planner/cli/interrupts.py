"""Makes Ctrl-C end the process at once and in silence, whatever it is doing."""

import atexit
import os
import signal
import socket
import sys
import threading
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

INTERRUPTED = 130
GRACE_SECONDS = 0.5  # to end child processes and remove drafts

_pressed, _held = threading.Event(), threading.Event()


@contextmanager
def ending_on_ctrl_c() -> Iterator[None]:
    """For a process that does nothing else.

    KeyboardInterrupt alone will not do: Python raises none while compiled code runs, and
    libraries swallow it or turn it into other errors, most of all while they are imported.
    """
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:  # not a background job
        bell, ear = socket.socketpair()
        bell.setblocking(False)
        threading.Thread(target=_watch, args=(ear,), daemon=True).start()
        signal.set_wakeup_fd(bell.detach(), warn_on_full_buffer=False)
        signal.signal(signal.SIGINT, _interrupt)
    try:
        yield
    finally:
        _held.set()
        if _pressed.is_set():
            atexit._run_exitfuncs()  # ends the solver; a full shutdown would wait for threads
            os._exit(INTERRUPTED)


@contextmanager
def undisturbed() -> Iterator[None]:
    """Put Ctrl-C off for a moment's work that must not be left half done."""
    _held.set()
    try:
        yield
    finally:
        _held.clear()
    if _pressed.is_set():
        raise KeyboardInterrupt


def _interrupt(*_: object) -> None:
    if not _pressed.is_set():  # a second press must not cut the clearing up short
        _pressed.set()
        sys.excepthook = sys.unraisablehook = threading.excepthook = _say_nothing
        warnings.simplefilter("ignore")
        if not _held.is_set():
            raise KeyboardInterrupt


def _say_nothing(*_: object) -> None:
    """What goes wrong in work that was cut short is of no interest."""


def _watch(ear: socket.socket) -> None:
    while ear.recv(1) != bytes([signal.SIGINT]):
        pass
    time.sleep(GRACE_SECONDS)
    os._exit(INTERRUPTED)
