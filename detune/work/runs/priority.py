"""Asking the system for real-time priority, so that a browser or a compiler cannot hold up a tick."""

import ctypes
import os
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

# Of Linux's 1 to 99. Far under the 50 of the kernel's interrupt threads, which deliver the samples.
LOOP, HELPER = 10, 9
# What is asked for where real-time priority is refused: about nine times an ordinary thread's share.
FALLBACK_NICE = -10
# A thread whose name begins so shares the interpreter's lock with the loop. If it lost its core while it held
# the lock, the loop would wait for it, so it is raised too.
HELPER_PREFIX = "detune "
# How long such a thread may keep the lock from the loop, s. Python's own 5 ms is half a tick.
SWITCH_INTERVAL = 0.0005

_REALTIME_PRIORITY_CLASS = 0x100  # Windows


@contextmanager
def real_time(level: int = LOOP) -> Iterator[str | None]:
    """For this thread and its helpers. Yields None if it was granted, and otherwise why not."""
    with ExitStack() as restore:
        restore.callback(sys.setswitchinterval, sys.getswitchinterval())
        sys.setswitchinterval(SWITCH_INTERVAL)
        yield _ask(level, restore)


def _ask(level: int, restore: ExitStack) -> str | None:
    if sys.platform == "linux":
        return ask_linux(level, restore)
    if sys.platform == "win32":
        return ask_windows(ctypes.WinDLL("kernel32"), ctypes.WinDLL("winmm"), restore)
    return "detune asks for it only on Linux and Windows"


def ask_linux(level: int, restore: ExitStack) -> str | None:
    if os.sched_getscheduler(0) & ~os.SCHED_RESET_ON_FORK in (os.SCHED_FIFO, os.SCHED_RR):
        return None  # its user has chosen a level, and every thread has inherited it
    if os.getpriority(os.PRIO_PROCESS, 0) > 0:
        return "it was started under `nice`, so it did not ask"
    levels = {t.native_id: HELPER for t in threading.enumerate() if t.name.startswith(HELPER_PREFIX)}
    threads = {0: level} | {thread: level for thread, level in levels.items() if thread}
    try:
        for thread, wanted in threads.items():
            with suppress(ProcessLookupError):  # a helper that has ended
                before = os.sched_getscheduler(thread)
                os.sched_setscheduler(thread, os.SCHED_FIFO, os.sched_param(wanted))
                restore.callback(_quietly, os.sched_setscheduler, thread, before, os.sched_param(0))
    except OSError:
        for thread in threads:
            with suppress(OSError):
                before = os.getpriority(os.PRIO_PROCESS, thread)
                os.setpriority(os.PRIO_PROCESS, thread, min(before, FALLBACK_NICE))
                restore.callback(_quietly, os.setpriority, os.PRIO_PROCESS, thread, before)
        return f"the system refused it; give this user an `rtprio` of {LOOP} in /etc/security/limits.conf"
    return None


def ask_windows(kernel: Any, timers: Any, restore: ExitStack) -> str | None:
    """The class covers every thread. Without the right to it, Windows silently gives the next below."""
    process = ctypes.c_void_p(-1)  # what GetCurrentProcess returns
    timers.timeBeginPeriod(1)  # or a wait for the interpreter's lock lasts 15.6 ms
    restore.callback(timers.timeEndPeriod, 1)
    restore.callback(kernel.SetPriorityClass, process, kernel.GetPriorityClass(process))
    kernel.SetPriorityClass(process, _REALTIME_PRIORITY_CLASS)
    if kernel.GetPriorityClass(process) == _REALTIME_PRIORITY_CLASS:
        return None
    return "Windows refused it; run as an administrator"


def _quietly(call: Any, *arguments: object) -> None:
    with suppress(OSError):
        call(*arguments)
