import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from threadpoolctl import threadpool_limits

from fcmt._run import blas


class PerThread(threading.local):
    """A library whose limit belongs to the thread that sets it, as MKL's can."""

    threads = 4

    def get_num_threads(self):
        return self.threads

    def set_num_threads(self, threads):
        self.threads = threads


def counts():
    return {library.get_num_threads() for library in blas._libraries()}


@pytest.fixture
def lanes():
    """Two threads that stay alive, and a way to run a step on either."""
    with ThreadPoolExecutor(1) as first, ThreadPoolExecutor(1) as second:
        yield lambda lane, step, *args: (first, second)[lane].submit(step, *args).result()


@pytest.mark.parametrize("per_thread", [False, True])
def test_overlapping_calls_restore_the_limit(per_thread, lanes, monkeypatch):
    if per_thread:
        monkeypatch.setattr(blas, "_libraries", [PerThread()].copy)
    former = [(library, library.get_num_threads()) for library in blas._libraries()]
    for library, _ in former:
        blas._set(library, 4)
    try:
        calls = [blas.single_threaded_blas() for _ in range(2)]
        for lane, call in enumerate(calls):
            lanes(lane, call.__enter__)
            assert lanes(lane, counts) == {1}
        lanes(0, calls[0].__exit__, None, None, None)
        assert lanes(1, counts) == {1}
        lanes(1, calls[1].__exit__, None, None, None)
        assert lanes(0, counts) == lanes(1, counts) == counts() == {4}
        if not per_thread:  # the caller's own limits still work, from any thread
            with threadpool_limits(3):
                assert counts() == {3}
    finally:
        blas._restore(former)


def test_a_call_on_another_thread_than_the_callers_limit(lanes):
    before = counts()
    with threadpool_limits(2):
        call = blas.single_threaded_blas()
        lanes(0, call.__enter__)
        assert lanes(0, counts) == {1}
        lanes(0, call.__exit__, None, None, None)
        assert counts() == {2}
    assert counts() == before
