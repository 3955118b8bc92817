import threading

import pytest

from mobility.compute.threads import ThreadPool


@pytest.mark.parametrize("size", [1, 2, 5])
def test_results_keep_the_order_of_the_items(size):
    with ThreadPool(size) as pool:
        assert pool.run(str, range(200)) == [str(item) for item in range(200)]
        assert pool.run(str, []) == []


def test_a_slow_item_holds_up_no_other():
    last_done = threading.Event()

    def work(item):
        if item == 9:
            last_done.set()
        return last_done.wait(60) if item == 0 else True

    with ThreadPool(2) as pool:
        assert pool.run(work, range(10)) == [True] * 10


def test_an_error_on_another_thread_reaches_the_caller():
    began = threading.Event()

    def work(item):
        began.set()
        return 1 / item

    with ThreadPool(2) as pool:
        finish = pool.start(work, [0, 1])
        assert began.wait(60)
        with pytest.raises(ZeroDivisionError):
            finish()
