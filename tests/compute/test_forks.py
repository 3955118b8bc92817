"""These run in a new process, since a test runner's own threads rule out a fork."""

import subprocess
import sys
import textwrap

import pytest

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="Only Linux forks.")
START = """
import os, threading, time, warnings, psutil
from mobility.compute.forks import working_backward
os.environ["NUMBA_NUM_THREADS"] = "2"

def wait_for(done, place):
    deadline = time.monotonic() + 60
    while place not in done and time.monotonic() < deadline:
        time.sleep(0.01)
"""


def printed(script):
    command = [sys.executable, "-c", START + textwrap.dedent(script)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120, check=True)
    assert not done.stderr
    return done.stdout.strip()


def test_the_copy_does_the_last_items_but_leaves_those_that_warn():
    script = """
    def work(item):
        if item == "c":
            warnings.warn("for the caller to hear")
        return item * 100_000, os.getpid()

    with working_backward(work, "abcd") as done:
        wait_for(done, 1)
    print([(place, text[0], len(text), pid == os.getpid()) for place, (text, pid) in done.items()])
    """
    assert printed(script) == "[(3, 'd', 100000, False), (1, 'b', 100000, False)]"


@pytest.mark.parametrize("fault", ["time.sleep(1000)", "1 / 0", "os.kill(os.getpid(), 9)"])
def test_a_copy_that_hangs_or_fails_is_passed_over_and_nothing_is_left_running(fault):
    script = f"""
    with working_backward(lambda item: {fault} if item == 1 else item, range(3)) as done:
        wait_for(done, 2)
    print(done, psutil.Process().children(), threading.active_count())
    """
    assert printed(script) == "{2: 2} [] 1"


def test_a_program_with_threads_of_its_own_is_not_forked():
    script = """
    threading.Thread(target=time.sleep, args=(1000,), daemon=True).start()
    with working_backward(str, range(3)):
        print(psutil.Process().children())
    """
    assert printed(script) == "[]"
