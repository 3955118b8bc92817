import numpy as np
import pytest

from mobility.privacy.confidential import noise


@pytest.fixture
def seeded_noise(monkeypatch):
    """Seeded noise of the scale that was asked for, since OpenDP's own cannot be seeded."""
    generator = np.random.default_rng(0)

    def draw(gaussian, values):
        scale = (2 * gaussian.map(1.0)) ** -0.5
        return values + np.rint(generator.normal(0, scale, len(values))).astype(np.int64)

    monkeypatch.setattr(noise, "draw", draw)
