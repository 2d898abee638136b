"""What the tests of the grid formats share."""

import numpy as np
import pyproj

# Five rows from the south and seven columns from the west, with no symmetry.
HEIGHTS = 10.0 + np.arange(7) + 15 * np.arange(5)[:, None]
LONGITUDE = 9.5 + 0.25 * np.arange(7)
LATITUDE = 45.0 + 0.5 * np.arange(5)


def with_hole(fill=np.nan):
    values = HEIGHTS.copy()
    values[1, 2] = fill
    return values


def assert_grid(grid, values, longitude=LONGITUDE, latitude=LATITUDE):
    np.testing.assert_allclose(grid.longitude, longitude, rtol=0, atol=1e-9)
    np.testing.assert_allclose(grid.latitude, latitude, rtol=0, atol=1e-9)
    np.testing.assert_allclose(grid, values, rtol=1e-6)


def assert_equals_gdal(grid, path, driver, factor=1.0):
    import rasterio

    with rasterio.open(path, driver=driver) as file:
        values = file.read(1, masked=True).astype(float).filled(np.nan)
        values[values < -1e11] = np.nan  # GDAL does not mask its own dummy for compressed GXF
        west, north = file.xy(0, 0)
        x = west + file.transform.a * np.arange(file.width)
        y = north + file.transform.e * np.arange(file.height)
    assert_grid(grid, values[::-1] / factor, x, y[::-1])


def value_at(grid, crs, x, y):
    to_degrees = pyproj.Transformer.from_crs(crs, 4326, always_xy=True)
    longitude, latitude = to_degrees.transform(x, y)
    return float(grid.interp(longitude=longitude, latitude=latitude))
