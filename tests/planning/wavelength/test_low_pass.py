"""The filters, and the noise of a line after them."""

import numpy as np
import pytest

import aerograv as ag
from aerograv.planning.noise_process import draw_noise
from aerograv.planning.wavelength.line_noise import LineNoise
from aerograv.planning.wavelength.low_pass import LowPass, WantedFilters, height_filters

K = np.geomspace(1e-5, 2e-2, 300)


@pytest.mark.parametrize("text", ["butterworth:100:4", "butterworth:5km:4", "Butterworth:5000m:4"])
def test_a_butterworth_filter_has_its_closed_form(text):
    found = LowPass.named(text, 50.0)
    assert found.half_wavelength == pytest.approx(2500, rel=1e-3)
    assert found.gain(K) == pytest.approx(1 / (1 + (K * 2500 / np.pi) ** 8), abs=1e-3)


def test_a_half_wavelength_is_a_gaussian_filter():
    named = LowPass.named("gaussian:1km", None)
    assert named.half_wavelength == pytest.approx(1000 * np.pi / np.sqrt(2 * np.log(2)), rel=1e-3)
    assert LowPass.gaussian(named.half_wavelength).gain(K) == pytest.approx(named.gain(K), abs=1e-3)


def test_sums_over_heights_stand_for_the_filters():
    for by in height_filters([LowPass.gaussian(each) for each in (300.0, 2000.0, 50e3)]):
        assert np.exp(-np.outer(K, by.rises)) @ by.weights == pytest.approx(by.gain(K), abs=0.03)


@pytest.mark.parametrize(
    ("half_wavelength", "low_pass", "message"),
    [
        (2, None, "kilometres are written as 2km"),
        ("2 miles", None, "half_wavelength"),
        ("200km", None, "too small to tell of half-wavelengths above 100 km"),
        (None, "median:5km", "'median:5km' is not one of"),
        (None, "boxcar:0km", "needs a length above 0"),
        (None, "boxcar:100", "the data have no times"),
    ],
)
def test_bad_filters_are_refused(half_wavelength, low_pass, message):
    with pytest.raises(ag.InputError, match=message):
        WantedFilters.of(half_wavelength, low_pass).filters(None, 100e3)


def test_the_line_noise_is_that_of_simulated_lines():
    """200,000 s hold some 3,000 independent values, whose RMS scatters by 1.3 %."""
    terms = {"white": 4, "std": 0.7, "length": 1500, "ar1_std": 1, "sine": 0.5}
    line, number = np.repeat(np.arange(20), 5000), np.tile(np.arange(5000), 20)
    drawn = draw_noise(ag.Noise(**terms, filter="butterworth:100:4"), line, number, 2.0, 50.0, 0)
    stated = LineNoise.stated(ag.Noise(**terms, bias=9, drift=9), 50.0, 2.0, "mGal")
    found = stated.after(LowPass.named("butterworth:100:4", 50.0))
    assert found == pytest.approx(drawn.std(), rel=0.04)
