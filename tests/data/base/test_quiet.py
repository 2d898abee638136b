import warnings

import pytest

import aerograv as ag
from aerograv.data.base.quiet import without_warning


def test_blocks_that_overlap_silence_one_warning_and_leave_the_filters_as_they_were():
    before = list(warnings.filters)
    first, second = without_warning("no (grid)"), without_warning("no (grid)")
    first.__enter__()
    second.__enter__()
    first.__exit__(None, None, None)  # as two threads may
    warnings.warn("no (grid) here", stacklevel=1)
    with pytest.raises(ag.AerogravWarning):
        warnings.warn("ours", ag.AerogravWarning, stacklevel=1)
    second.__exit__(None, None, None)
    assert warnings.filters == before
