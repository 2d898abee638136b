import io

import numpy as np
import pandas as pd
from hypothesis import given
from hypothesis import strategies as st

from aerograv.io.table_formats.csv_rows import csv_rows

NUMBERS = st.floats(-1e4, 1e4) | st.floats() | st.sampled_from([0.0, 1.0, 0.9999996, -4e-7, 100.0])


@given(
    st.lists(st.tuples(NUMBERS, st.floats(-180, 180), st.text("a,\"\n é'", max_size=4)), min_size=1)
)
def test_rows_read_back_as_they_were_rounded(rows):
    table = pd.DataFrame(rows, columns=["value", "longitude", "name"])
    table = table[~(table["value"].abs() > 1e300) | np.isinf(table["value"])]
    if table.empty:
        return
    text = io.StringIO(csv_rows(table))
    read = pd.read_csv(text, names=list(table), dtype={"name": str})
    np.testing.assert_allclose(read["value"], table["value"], rtol=1e-14, atol=5.1e-7)
    np.testing.assert_allclose(read["longitude"], table["longitude"], rtol=0, atol=5.1e-10)
    assert read["name"].fillna("").tolist() == table["name"].tolist()


def test_rows_are_those_that_pandas_writes():
    table = pd.DataFrame(
        {
            "height": [0.0, -12.5, np.nan, 1000.000001],
            "line": pd.array([1, None, 3, 1], "Int64"),
            "flagged": [True, False, False, True],
            "single": np.float32([0.1, 2, 3, np.nan]),
            "name": pd.Categorical(["a b", 'c"', None, "d,e"]),
        }
    )
    for part in (table, table[["height"]]):
        assert csv_rows(part) == part.to_csv(index=False, header=False, lineterminator="\n")
