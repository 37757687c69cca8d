"""Files that hold several rasters, such as netCDF with several variables."""

from __future__ import annotations

from pathlib import Path

from osgeo import gdal

from ....core.runtime.errors import InputError
from ....core.runtime.translation import tr
from ....core.runtime.wording import listed
from .gdal_errors import gdal_may_fail


def require_one_raster(path: Path | None) -> None:
    """For a file that QGIS did not open as a raster."""
    addresses = []
    with gdal_may_fail():
        if path and (dataset := gdal.OpenEx(str(path), gdal.OF_RASTER)) and not dataset.RasterCount:
            addresses = [address for address, _ in dataset.GetSubDatasets()]
    if path and addresses:
        variables = listed([repr(address.rpartition(":")[2]) for address in addresses])
        raise InputError(
            tr(
                "'{name}' contains several variables: {variables}. Pick one, and add it to the "
                "project as a raster layer. In a script, give QgsRasterLayer({address}).",
                name=path.name,
                variables=variables,
                address=repr(addresses[0]),
            )
        )
