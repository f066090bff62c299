"""The system's calls are stood in for, so that no test takes a core from the others."""

import os
import threading
from contextlib import ExitStack
from unittest.mock import Mock

import pytest

from detune.work.runs import priority
from detune.work.runs.background import repeated

linux = pytest.mark.skipif(not hasattr(os, "SCHED_FIFO"), reason="these are Linux's calls")


@pytest.fixture
def system(monkeypatch):
    system = Mock(getpriority=Mock(return_value=0), sched_getscheduler=Mock(return_value=os.SCHED_OTHER))
    for name in ("getpriority", "setpriority", "sched_getscheduler", "sched_setscheduler"):
        monkeypatch.setattr(os, name, getattr(system, name))
    return system


@linux
def test_the_loop_and_its_helpers_are_raised_and_put_back(system):
    def levels():
        return {call.args[0]: call.args[2].sched_priority for call in system.sched_setscheduler.mock_calls}

    with repeated(lambda: None, 60), ExitStack() as restore:
        helper = next(thread.native_id for thread in threading.enumerate() if "helper" in thread.name)
        assert priority.ask_linux(10, restore) is None
        assert (levels()[0], levels()[helper]) == (10, 9)
    assert set(levels().values()) == {0}


@linux
def test_a_refusal_comes_with_its_remedy_and_the_next_best_is_tried(system):
    system.sched_setscheduler.side_effect = PermissionError
    with ExitStack() as restore:
        assert "rtprio" in priority.ask_linux(10, restore)
        system.setpriority.assert_any_call(os.PRIO_PROCESS, 0, -10)
    system.setpriority.assert_called_with(os.PRIO_PROCESS, 0, 0)


@pytest.mark.parametrize(("given", "granted"), [(0x100, True), (0x80, False)])
def test_windows_is_asked_what_it_really_gave(given, granted):
    kernel = Mock(GetPriorityClass=Mock(side_effect=[0x20, given]))
    with ExitStack() as restore:
        assert (priority.ask_windows(kernel, Mock(), restore) is None) == granted
    assert [call.args[1] for call in kernel.SetPriorityClass.mock_calls] == [0x100, 0x20]


def test_the_summary_says_that_it_was_not_granted(detune):
    assert (
        "no real-time priority: this is a test" in detune("run", "--link", "sim", "--duration", 0.02).stdout
    )
