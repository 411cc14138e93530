"""The threads over the cores, and the progress that reaches them."""

import threading

import pytest

from tvcm.runtime import parallel
from tvcm.runtime.progress import silent, watched


class Stop(Exception):
    pass


def test_results_come_in_order_and_the_caller_does_its_share():
    together = threading.Barrier(2, timeout=30)

    def work(item):
        if item < 2:
            together.wait()
        return item, threading.get_ident()

    items, threads = zip(*parallel.stream(work, range(100), 2), strict=True)
    assert items == tuple(range(100))
    assert len(set(threads)) == 2
    assert threading.get_ident() in threads


@pytest.mark.parametrize("failing", [0, 1, 30])
def test_an_error_on_any_thread_ends_the_work(failing):
    done = []

    def work(item):
        if item == failing:
            raise Stop
        done.append(item)

    with pytest.raises(Stop):
        list(parallel.stream(work, range(1000), 2))
    assert len(done) < failing + 20


def test_work_with_no_share_repeats_the_last_report_from_any_thread_until_the_watch_ends():
    heard = []

    def callback(*report):
        silent(0, "")  # as a callback that used tvcm would
        heard.append(report)

    with watched(callback) as progress:
        progress(0.4, "Fitting")
        list(parallel.stream(lambda _: silent(0.9, "Inner"), range(20), 2))
    silent(0, "")
    assert heard == [(0.4, "Fitting")] * 21
