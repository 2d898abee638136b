import numpy as np
import pytest

import aerograv as ag
from aerograv.io.grid_formats.text_values import parse_values


def test_a_long_text_is_cut_between_words_and_its_lines_are_counted():
    text = "123.456789012345678 1D2\n" * 100_000
    assert np.array_equal(parse_values(text, "a"), [123.456789012345678, 100] * 100_000)
    with pytest.raises(ag.InputError, match="line 100003: '1_0' is not a number"):
        parse_values(text + "1e100 1_0\n", "a", first_line=3)
