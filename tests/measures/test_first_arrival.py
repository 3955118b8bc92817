import numpy as np
import pytest

from mobility.measures.arrival import FirstArrival
from mobility.measures.catalog.first_arrival import fit_direct_distance
from tests.helpers import chain_of, dense
from tests.measures.enumeration import SIZE, first_arrivals, random_chain


def check_first_arrival(chain, lengths, slots, origin):
    arrival, truth = FirstArrival(chain, slots, lengths), first_arrivals(chain, lengths, slots, origin)
    found, back = arrival(origin), arrival(origin, only_return=True)
    assert found.destination.tolist() == sorted(truth)
    for row, target in enumerate(found.destination):
        _, probabilities, metres = zip(*truth[target], strict=True)
        assert found.probability[row] == pytest.approx(sum(probabilities), rel=1e-12)
        assert found.mean_length_m[row] == pytest.approx(np.average(metres, weights=probabilities), rel=1e-12)
        assert found.is_single_hop[row] == (target != origin and dense(chain)[slots, target, origin].any())
    assert back.probability == pytest.approx(found.probability[found.destination == origin], rel=1e-12)
    assert back.mean_length_m == pytest.approx(found.mean_length_m[found.destination == origin], rel=1e-12)
    return found


def test_first_arrival_and_return(case):
    chain, lengths, slots = case
    for origin in range(SIZE):
        check_first_arrival(chain, lengths, slots, origin)


def test_first_arrival_with_many_targets():
    chain, lengths = random_chain(0, size=70)
    assert len(check_first_arrival(chain, lengths, np.array([5, 0]), 41).destination) == 70


def test_direct_distance_is_the_least_squares_line():
    chain, lengths = random_chain(1)
    distance_km = np.abs(chain.origin - chain.destination) * 1.5
    step, edge = np.nonzero(chain.probability * ~chain.is_stay)
    slope, intercept = np.polyfit(distance_km[edge], lengths[step, edge] / 1000, 1)
    assert fit_direct_distance(chain, distance_km, lengths) == pytest.approx((intercept, slope))
    one_distance = fit_direct_distance(chain, 2.0 * ~chain.is_stay, lengths)
    assert one_distance == pytest.approx((0, lengths[step, edge].mean() / 2000))
    assert np.isnan(fit_direct_distance(chain_of([np.eye(2)]), np.zeros(2), np.ones((1, 2)))).all()
