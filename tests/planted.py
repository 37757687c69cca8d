"""Layers of a field whose zones are known."""

import numpy as np
from scipy import ndimage

UNITS = ((25, 6), (0.6, 0.05), (8000, 900), (160, 0.4), (6.2, 0.3))


def smooth_noise(shape, width, generator):
    noise = np.fft.ifft2(
        ndimage.fourier_gaussian(np.fft.fft2(generator.normal(size=shape)), width)
    ).real
    return noise / noise.std()


def planted(count, shape=(80, 100), layers=3, noise=0.5, drift=0.0, seed=0):
    """The zones from 1, and layers in mixed units. The first rises with the zone.

    `noise` is that of each cell and `drift` a smooth one, both in steps between two zones.
    """
    generator = np.random.default_rng(seed)
    pattern = smooth_noise(shape, min(shape) / 6, generator)
    shares = np.cumsum(generator.uniform(1, 2, count))
    zones = np.quantile(pattern, shares[:-1] / shares[-1]).searchsorted(pattern)
    found = []
    for number, (mean, step) in enumerate(UNITS[:layers]):
        levels = generator.permutation(count) if number else np.arange(count)
        errors = noise * generator.normal(size=shape) + drift * smooth_noise(shape, 4, generator)
        found.append(mean + step * (levels[zones] + errors))
    return zones + 1, found
