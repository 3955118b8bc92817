"""Philox4x32-10 (Salmon, Moraes, Dror and Shaw, 2011), a counter-based generator that passes BigCrush.

The key is the seed and the counter is (mover, step, stream), so no draw depends on any other.
"""

import numpy as np

from mobility.compute.arrays import Floats, Ints
from mobility.compute.kernels import kernel

HOP_STREAM, START_STREAM, UNOBSERVED_STREAM = 0, 1, 2
WORD = 2.0**32

# 32-bit words are held in 64-bit integers, which lets the compiler use vector multiplies.
_LOW, _HALF = np.uint64(0xFFFFFFFF), np.uint64(32)
_MULTIPLIER_0, _MULTIPLIER_1 = np.uint64(0xD2511F53), np.uint64(0xCD9E8D57)
_KEY_STEP_0, _KEY_STEP_1 = np.uint64(0x9E3779B9), np.uint64(0xBB67AE85)


def random_words(seed: int, first_mover: int, count: int, step: int, stream: int) -> Ints:
    """Four random 32-bit words (4, count) for each of `count` consecutive movers."""
    words = np.empty((4, count), np.uint32)
    _fill(words, np.uint64(seed), np.uint64(first_mover), step, stream)
    return words


def uniforms(words: Ints) -> Floats:
    """A number in [0, 1) with 52 random bits, from each mover's first two words."""
    numbers = np.empty(words.shape[1])
    _join(words[0], words[1], numbers)
    return numbers


@kernel
def _join(high: Ints, low: Ints, numbers: Floats) -> None:
    for i in range(len(numbers)):
        numbers[i] = (high[i] + (low[i] >> 12) / 2.0**20) / WORD


@kernel
def _fill(words: Ints, seed: np.uint64, first_mover: np.uint64, step: int, stream: int) -> None:
    for i in range(words.shape[1]):
        mover = first_mover + np.uint64(i)
        c0, c1, c2, c3 = mover & _LOW, mover >> _HALF, np.uint64(step) & _LOW, np.uint64(stream) & _LOW
        k0, k1 = seed & _LOW, seed >> _HALF
        for _ in range(10):
            product_0, product_1 = _MULTIPLIER_0 * (c0 & _LOW), _MULTIPLIER_1 * (c2 & _LOW)
            c0, c2 = (product_1 >> _HALF) ^ c1 ^ k0, (product_0 >> _HALF) ^ c3 ^ k1
            c1, c3 = product_1, product_0
            k0, k1 = k0 + _KEY_STEP_0, k1 + _KEY_STEP_1
        words[0, i] = c0 & _LOW
        words[1, i] = c1 & _LOW
        words[2, i] = c2 & _LOW
        words[3, i] = c3 & _LOW
