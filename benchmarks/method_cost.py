"""Time and memory of the whole command for each method, against collocation's."""

import sys

from aerograv.methods.registry import METHODS
from common import continue_case, show


def main() -> None:
    for case in ("colorado-lines/white", "colorado-grid/white"):
        rows = []
        for method in dict.fromkeys(["lsc", *(sys.argv[1:] or METHODS)]):
            cost, error = continue_case(case, "--method", method)
            rows.append({"method": method, "rms": error, **cost._asdict()})
        show(case, [row | {"over_lsc": row["seconds"] / rows[0]["seconds"]} for row in rows])


if __name__ == "__main__":
    main()
