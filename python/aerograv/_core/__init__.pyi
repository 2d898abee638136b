from collections.abc import Callable

from . import collocation as collocation
from . import fitting as fitting
from . import harmonics as harmonics
from . import operators as operators
from . import posterior as posterior
from . import terrain as terrain

cpu_level: str
cpu_levels: list[str]

class Execution:
    def __init__(self, threads: int, progress: Callable[[float], None] | None, /) -> None: ...
    @property
    def threads(self) -> int: ...

def run_tasks(task: Callable[[int], None], items: int, execution: Execution, /) -> None: ...
