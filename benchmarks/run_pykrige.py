"""Kriges a grid with PyKrige, writes predictions then variances as doubles, and prints the seconds.

It runs in a Python of its own, which has the newest numpy.
"""

import sys
import time

import numpy as np
from pykrige.ok import OrdinaryKriging


def main(samples: str, output: str, *numbers: str) -> None:
    nugget, sill, reach, side, across, neighbours = map(float, numbers)
    table = np.loadtxt(samples, delimiter=",", skiprows=1)
    centres = (np.arange(across) + 0.5) * side / across
    model = {"nugget": nugget, "psill": sill, "range": reach}
    kriging = OrdinaryKriging(*table.T[:3], "spherical", model)
    search = {"backend": "C", "n_closest_points": int(neighbours)} if neighbours else {}
    start = time.perf_counter()
    found = kriging.execute("grid", centres, centres[::-1], **search)
    print(time.perf_counter() - start)
    np.asarray(found).tofile(output)


if __name__ == "__main__":
    main(*sys.argv[1:])
