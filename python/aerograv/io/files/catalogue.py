"""The global models and DEMs that can be asked for by name."""

import os
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class PublishedModel:
    url: str
    sha256: str
    credit: str
    #: For a model that varies in time, the date that its constant part refers to.
    epoch: str | None = None


_ICGEM = "https://icgem.gfz.de/getmodel/gfc"
# ICGEM publishes no checksums. These are the ones that pyshtools holds for the same files.
MODELS = {
    "EGM2008": PublishedModel(
        f"{_ICGEM}/c50128797a9cb62e936337c890e4425f03f0461d7329b09a8cc8561504465340/EGM2008.gfc",
        "ab5b524da073e63b5bdceb7ca47a0de07a26dd44a1c5798f39fc98dc80af70fd",
        "EGM2008: Pavlis et al. 2012, doi:10.1029/2011JB008916; from ICGEM",
    ),
    "XGM2019e": PublishedModel(
        f"{_ICGEM}/eeb03971cf6e533e6eeb6b010336463286dcda0846684248d5530acf8e800055/"
        "XGM2019e_2159.gfc",
        "ee24f7cf68f45b44cdbf3ccbf57e7382c7667869356061419f00f2ca951861e4",
        "XGM2019e: Zingerle et al. 2020, doi:10.1007/s00190-020-01398-0; from ICGEM",
    ),
    "GOCO06s": PublishedModel(
        f"{_ICGEM}/32ec2884630a02670476f752d2a2bf1c395d8c8d6d768090ed95b4f04b0d5863/GOCO06s.gfc",
        "351d9d20b84cd2c0f52ce77146b1e3b774f408200b579ffaf98593cf3d271819",
        "GOCO06s: Kvas et al. 2019, doi:10.5880/ICGEM.2019.002; from ICGEM",
        epoch="2010-01-01",
    ),
    "EIGEN-6C4": PublishedModel(
        f"{_ICGEM}/7fd8fe44aa1518cd79ca84300aef4b41ddb2364aef9e82b7cdaabdb60a9053f1/EIGEN-6C4.gfc",
        "2ac274a66a25fb25bdddcec7074669867939345ad003bbc1ece3967450d48dc1",
        "EIGEN-6C4: Förste et al. 2014, doi:10.5880/icgem.2015.1; from ICGEM",
    ),
}

DEM_CREDITS = {
    "ETOPO2022": "ETOPO 2022: NOAA National Centers for Environmental Information, "
    "doi:10.25921/fd45-gt74",
    # The notice that its licence prescribes.
    "COP90": "produced using Copernicus WorldDEM-90 © DLR e.V. 2010-2014 and © Airbus Defence and "
    "Space GmbH 2014-2018 provided under COPERNICUS by the European Union and ESA; all rights "
    "reserved",
}


def published_name(path: Any, among: dict[str, Any]) -> str | None:
    """The name that ``path`` spells, in any case, unless a file has that name."""
    if os.path.isfile(path):  # noqa: PTH113 (it takes any text, and pathlib does not)
        return None
    return next((name for name in among if name.lower() == str(path).lower()), None)
