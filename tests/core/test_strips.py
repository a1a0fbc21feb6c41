import threading
from contextlib import contextmanager
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from landlight import for_strips, task, threads
from landlight.base import progress


@given(st.integers(0, 200), st.integers(1, 50), st.integers(1, 4))
def test_every_item_is_done_once(length, size, count):
    visits = np.zeros(length, int)

    def work(strip):
        visits[strip] += 1

    with threads(count):
        for_strips(length, work, size)
    assert (visits == 1).all()


def test_strips_run_side_by_side_and_nested_ones_stay_on_their_thread():
    both, stayed = threading.Barrier(2, timeout=30), []

    def work(strip):
        both.wait()
        outer = threading.current_thread()
        for_strips(3, lambda _: stayed.append(threading.current_thread() is outer))

    with threads(2):
        for_strips(2, work)
    assert stayed == [True] * 6


def test_an_error_reaches_the_caller():
    with threads(2), pytest.raises(ZeroDivisionError):
        for_strips(100, lambda strip: 1 / (strip.start - 7))


def test_progress_goes_to_the_innermost_task():
    events = []

    @contextmanager
    def listener(label):
        yield lambda fraction: events.append((label, fraction))

    with progress.listening(SimpleNamespace(task=listener)), task("work"):
        for_strips(4, lambda strip: None, 2)
    assert events == [("work", 0.5), ("work", 1.0)]
