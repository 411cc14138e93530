import threading

from tvcm.runtime import accelerate, blas, parallel


class StandIn(threading.local):
    """Accelerate's switch as Apple documents it. On macOS 15 and later the real one is tested."""

    model = 0

    def BLASGetThreading(self):
        return self.model

    def BLASSetThreading(self, model):
        self.model = model


def test_accelerate_keeps_to_one_thread_in_the_caller_and_the_workers_and_is_then_released(monkeypatch):
    library = accelerate._library() or StandIn()
    monkeypatch.setattr(accelerate, "_library", lambda: library)
    before = library.BLASGetThreading()
    with blas.one_thread():
        with blas.one_thread():
            assert parallel.each(lambda _: library.BLASGetThreading(), range(3)) == [1, 1, 1]
        assert library.BLASGetThreading() == 1
    assert library.BLASGetThreading() == before
