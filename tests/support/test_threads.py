import threading

import pytest

from mobility.support.threads import Team


@pytest.mark.parametrize("size", [1, 2, 5])
def test_results_keep_the_order_of_the_items(size):
    with Team(size) as team:
        assert team.run(str, range(200)) == [str(item) for item in range(200)]
        assert team.run(str, []) == []


def test_a_slow_item_holds_up_no_other():
    last_done = threading.Event()

    def work(item):
        if item == 9:
            last_done.set()
        return last_done.wait(60) if item == 0 else True

    with Team(2) as team:
        assert team.run(work, range(10)) == [True] * 10


def test_an_error_on_another_thread_reaches_the_caller():
    began = threading.Event()

    def work(item):
        began.set()
        return 1 / item

    with Team(2) as team:
        finish = team.start(work, [0, 1])
        assert began.wait(60)
        with pytest.raises(ZeroDivisionError):
            finish()
