"""A valid range masks the same values in a file, as xarray decodes it, and undecoded."""

import netCDF4
import numpy as np
import pytest
import xarray as xr

import aerograv as ag
from aerograv.data.grids.raster import Raster
from scenes import G

# One step below the range, on its two limits, and one step above it, with two values inside.
STORED = np.array([-101, -100, 7, 50, 300, 301])
IN_RANGE = np.array([False, True, True, True, True, False])
RANGE = np.int16([-100, 300])
PACKING = {"scale_factor": np.float32(0.1), "add_offset": np.float32(10.3)}

#: The stored type, the attributes, and which of the stored values are valid.
CASES = {
    "integers": ("i2", {"valid_range": RANGE}, IN_RANGE),
    "floats": ("f4", {"valid_range": np.float32(RANGE)}, IN_RANGE),
    "packed": ("i2", PACKING | {"valid_range": RANGE}, IN_RANGE),
    "packed floats": ("f4", PACKING | {"valid_range": np.float32(RANGE)}, IN_RANGE),
    "two limits": ("i2", PACKING | {"valid_min": RANGE[0], "valid_max": RANGE[1]}, IN_RANGE),
    "negative scale": ("i2", {"scale_factor": -0.1, "valid_min": RANGE[0]}, STORED >= -100),
    "steps far below the offset": (
        "i4",
        {"scale_factor": 1e-4, "add_offset": 500.0, "valid_range": np.int32(RANGE)},
        IN_RANGE,
    ),
    "limits given unpacked": ("i2", PACKING | {"valid_range": np.array([0.3, 40.3])}, IN_RANGE),
}
WAYS = ["file", "decoded", "undecoded"]


def write(path, case, axes):
    """Returns the unpacked values, and which of them are valid."""
    stored_type, attrs, valid = CASES[case]
    with netCDF4.Dataset(path, "w") as file:
        for name, (dim, values) in axes.items():
            if dim not in file.dimensions:
                file.createDimension(dim, len(values))
            file.createVariable(name, "f8", dim)[:] = values
        variable = file.createVariable(G, stored_type, tuple(file.dimensions))
        variable[:] = STORED.reshape(variable.shape)
        variable.setncatts(attrs)
    return STORED * attrs.get("scale_factor", 1) + attrs.get("add_offset", 0), valid


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("case", CASES)
def test_in_a_grid(tmp_path, case, way):
    path = tmp_path / "a.nc"
    values, valid = write(path, case, {"lat": ("lat", [45, 46]), "lon": ("lon", [7, 8, 9])})
    if way == "file":
        grid = ag.read_grid(path)
    else:
        grid = Raster.from_array(xr.load_dataset(path, mask_and_scale=way == "decoded")[G])
    np.testing.assert_allclose(grid.values.ravel(), np.where(valid, values, np.nan), atol=1e-5)


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("case", CASES)
def test_in_a_table(tmp_path, case, way):
    path, axis = tmp_path / "a.nc", ("point", 1 + np.arange(6))
    values, valid = write(path, case, dict.fromkeys(("lon", "lat", "height"), axis))
    with pytest.warns(ag.AerogravWarning, match=f"{np.sum(~valid)} of 6 rows"):
        if way == "file":
            survey = ag.read_survey(path)
        else:
            survey = ag.Survey(xr.load_dataset(path, mask_and_scale=way == "decoded"))
    np.testing.assert_allclose(survey.data[G], values[valid], atol=1e-5)


@pytest.mark.parametrize("limits", ["low high", 3.0, [1.0, 2.0, 3.0]])
def test_a_range_that_is_not_two_numbers_is_refused(limits):
    grid = xr.DataArray(np.ones((2, 2)), {"lat": [0, 1], "lon": [0, 1]}, name="z")
    with pytest.raises(ag.InputError, match="the valid range of 'z' is not two numbers"):
        Raster.from_array(grid.assign_attrs(valid_range=limits))
