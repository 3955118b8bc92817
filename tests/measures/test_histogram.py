import numpy as np
import pytest

from mobility.measures.catalog.trajectory_statistics import Histogram


def test_pieces_of_growing_values_give_numpys_histogram():
    values = np.sort(np.random.default_rng(0).lognormal(2, 1, 5000))
    histogram = Histogram(2.0**-10)
    for piece in [*np.array_split(values, 40), values[:0]]:
        histogram.add(piece)
    low, high, count = histogram.bins()
    assert count.tolist() == np.histogram(values, [*low, high[-1]])[0].tolist()
    assert count.sum() == len(values)
    assert 64 <= len(count) <= 128
    assert histogram.mean == pytest.approx(values.mean())


def test_no_values():
    assert [len(column) for column in Histogram(1).bins()] == [0, 0, 0]
    assert np.isnan(Histogram(1).mean)
