"""Small chains and independent reference calculations."""

import socket
import subprocess
import time
import urllib.request
from contextlib import contextmanager

import numpy as np
import psutil

from mobility.dynamics.chain import DailyChain, with_stays

TABLES = ("nodes", "edges", "fixed_point", "population", "od")


def chain_of(matrices):
    """A chain from dense column-stochastic matrices (T, N, N)."""
    matrices = np.asarray(matrices, float)
    size = matrices.shape[1]
    origin, destination = with_stays(size, *np.nonzero(matrices.any(axis=0).T))
    return DailyChain(
        np.array([f"c{i:03d}" for i in range(size)]), origin, destination, matrices[:, destination, origin]
    )


def dense(chain):
    matrices = np.zeros((chain.steps, chain.size, chain.size))
    matrices[:, chain.destination, chain.origin] = chain.probability
    return matrices


def product(matrices):
    result = np.eye(matrices.shape[1])
    for matrix in matrices:
        result = matrix @ result
    return result


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def kill_tree(process):
    family = [psutil.Process(process.pid), *psutil.Process(process.pid).children(recursive=True)]
    for member in family:
        try:
            member.kill()
        except psutil.NoSuchProcess:
            continue
    process.wait()


def wait_until(condition, process, seconds=240):
    deadline = time.monotonic() + seconds
    while not condition():
        assert process.poll() is None, "the process ended early"
        assert time.monotonic() < deadline, "waited too long"
        time.sleep(0.02)


@contextmanager
def serving(command, port, cwd):
    """Runs a server on 127.0.0.1 until the block ends, and yields its address."""
    address = f"http://127.0.0.1:{port}"

    def answers():
        try:
            return urllib.request.urlopen(f"{address}/health", timeout=2).status == 200
        except OSError:
            return False

    process = subprocess.Popen(command, cwd=cwd, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    try:
        wait_until(answers, process)
        yield address
    finally:
        kill_tree(process)
