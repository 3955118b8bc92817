"""How well a classifier tells two sets of days apart."""

import numpy as np
from sklearn.ensemble import HistGradientBoostingClassifier
from sklearn.metrics import roc_auc_score

from mobility.compute.arrays import Floats

_MOST_DAYS, _LEAST_DAYS = 12_000, 200


def told_apart(first: Floats, second: Floats) -> float:
    """The area under the ROC curve on days, a row each, that it was not trained on. 0.5 is chance, and NaN too few."""
    count, generator = min(len(first), len(second), _MOST_DAYS), np.random.default_rng(0)
    if count < _LEAST_DAYS:
        return np.nan
    days = np.stack([generator.permutation(side)[:count] for side in (first, second)], axis=1).reshape(
        2 * count, -1
    )
    side, half = np.arange(2 * count) % 2, count - count % 2
    trees = HistGradientBoostingClassifier(max_iter=100, max_depth=4, early_stopping=False, random_state=0)
    return float(
        roc_auc_score(side[half:], trees.fit(days[:half], side[:half]).predict_proba(days[half:])[:, 1])
    )
