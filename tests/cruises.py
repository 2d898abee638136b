"""Made-up cruises, as rows of MGD77T's fields, and the files that hold them."""

import numpy as np

from aerograv.reference.ellipsoid import GRS80

FIELDS = (
    "SURVEY_ID TIMEZONE DATE TIME LAT LON POS_TYPE NAV_QUALCO BAT_TTIME CORR_DEPTH BAT_CPCO "
    "BAT_TYPCO BAT_QUALCO MAG_TOT MAG_TOT2 MAG_RES MAG_RESSEN MAG_DICORR MAG_SDEPTH MAG_QUALCO "
    "GRA_OBS EOTVOS FREEAIR GRA_QUALCO LINEID POINTID"
)
#: 1999-12-31 23:45 UTC, in seconds since 1970.
START = 946_683_900
COUNT = 40
#: The anomalies on IGSN71 and GRS80.
TRUTH = np.round(12 * np.sin(np.arange(COUNT) / 7) - 3, 1)
LATITUDE = np.round(40 + 0.0027 * np.arange(COUNT), 5)


def grs80(latitude):
    return GRS80.gravity(np.asarray(latitude), 0 * np.asarray(latitude))


def excess_over_grs80(year, latitude):
    """From the series that were published with GRS80, and not from the formulas themselves."""
    sin2 = np.sin(np.radians(latitude)) ** 2
    return {1980: 0 * sin2, 1967: -0.8316 - 0.0782 * sin2, 1930: 16.3 - 13.7 * sin2}[year]


def cruise(name="AB12", zone=0, step=60, year=1980, too_high=0.0, **changes):
    """A ship that steams north through the new year. A change is a value, or a function of the
    row's number."""
    gravity = grs80(LATITUDE) + TRUTH + too_high
    anomaly = TRUTH + too_high - excess_over_grs80(year, LATITUDE)
    rows = []
    for i in range(COUNT):
        local = np.datetime64(int(START + step * i - 3600 * zone), "s").item()
        row = {
            "SURVEY_ID": name,
            "TIMEZONE": zone,
            "DATE": f"{local:%Y%m%d}",
            "TIME": f"{round(100 * local.hour + local.minute + local.second / 60, 4):.8g}",
            "LAT": LATITUDE[i],
            "LON": -30.5,
            "CORR_DEPTH": 3100.5,
            "GRA_OBS": f"{gravity[i]:.1f}",
            "EOTVOS": 0.4,
            "FREEAIR": f"{anomaly[i]:.1f}",
        }
        rows.append(row | {k: each(i) if callable(each) else each for k, each in changes.items()})
    return rows


def mgd77t(rows, heading=True, separator="\t", fields=FIELDS):
    names = fields.split()
    lines = [[str(row.get(name, "")) for name in names] for row in rows]
    lines = [names] * heading + lines
    return "".join(separator.join(line).rstrip("\t") + "\n" for line in lines)


def h77t(name="AB12", platform="1", formula="", datum=""):
    fields = [name, "MGD77T"] + [""] * 56
    fields[8], fields[46], fields[48] = platform, formula, datum
    return "\t".join(fields).rstrip("\t") + "\n"


def mgd77_header(name="AB12", platform="1", formula=" ", datum=" "):
    lines = [""] * 24
    lines[0], lines[1] = f"4{name:8}MGD77", " " * 39 + platform
    lines[13] = f"50000{formula}{'':17}{datum}"
    return "".join(f"{line:78}{i + 1:02}\n" for i, line in enumerate(lines))


def mgd77_rows(rows, old=False):
    def field(row, name, counts, form):
        if row.get(name, "") == "":
            return format(0, form).replace("0", "9")
        return format(round(float(row[name]) * counts), form)

    return "".join(
        ("3" if old else "5")
        + f"{row['SURVEY_ID']:8}"
        + (field(row, "TIMEZONE", 100, "+05") if old else field(row, "TIMEZONE", 1, "+03"))
        + row["DATE"][2 * old :]
        + f"{float(row['TIME']) // 100:02.0f}{float(row['TIME']) % 100 * 1000:05.0f}"
        + field(row, "LAT", 1e5, "+08")
        + field(row, "LON", 1e5, "+09")
        + "1999999"
        + field(row, "CORR_DEPTH", 10, "06")
        + "9" * 15
        + "+999999+9999+99999"
        + field(row, "GRA_OBS", 10, "07")
        + field(row, "EOTVOS", 10, "+06")
        + field(row, "FREEAIR", 10, "+05")
        + f"{row.get('LINEID', '99999'):5}999999{row.get('NAV_QUALCO', 9)}\n"
        for row in rows
    )
