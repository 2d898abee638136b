from ..data.arrays import Flags, Floats
from . import Execution

def prism(
    west: float, east: float, south: float, north: float, bottom: float, top: float, /
) -> tuple[float, float]: ...

class Model:
    def __init__(
        self,
        terrain: Floats,
        reference: Floats,
        south: float,
        west: float,
        latitude_step: float,
        longitude_step: float,
        density: float,
        water_density: float,
        density_excess: Floats,
        /,
    ) -> None: ...
    def effects(
        self,
        longitude: Floats,
        latitude: Floats,
        height: Floats,
        on_ground: Flags,
        radius: float,
        harmonic: bool,
        exact: bool,
        execution: Execution,
        /,
    ) -> Floats: ...
    def attractions(
        self,
        longitude: Floats,
        latitude: Floats,
        height: Floats,
        on_ground: Flags,
        radius: float,
        harmonic: bool,
        exact: bool,
        execution: Execution,
        /,
    ) -> Floats: ...
    def slopes(
        self,
        longitude: Floats,
        latitude: Floats,
        height: Floats,
        on_ground: Flags,
        radius: float,
        harmonic: bool,
        exact: bool,
        execution: Execution,
        /,
    ) -> Floats: ...
