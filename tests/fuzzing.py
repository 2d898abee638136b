"""Damaged files either read or raise InputError. AEROGRAV_FUZZ sets the number of trials."""

import os
import random
import warnings

import pytest

import aerograv as ag

PIECES = [
    *(bytes([code]) for code in b'0159.,;-+eD \t\n"#/*:=(\0\xff\x0c'),
    b"1e999",
    b"nan",
    b"9" * 25,
    "é\u2212".encode(),
]


def damaged(data, chance):
    for _ in range(chance.randint(1, 4)):
        at = chance.randrange(len(data) + 1)
        insert = chance.choice(
            [b"", chance.choice(PIECES), data[chance.randrange(len(data) + 1) :][:12]]
        )
        data = data[:at] + insert + data[at + chance.choice([0, 0, 1, 1, 5, 30, 999]) :]
    return data


def fuzz(reader, path):
    """Damages a sound file in many ways, and reads it each time."""
    chance = random.Random(path.name)
    sound, refused = path.read_bytes(), 0
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ag.AerogravWarning)
        reader(path)
        for _ in range(int(os.environ.get("AEROGRAV_FUZZ", 120))):
            path.write_bytes(data := damaged(sound, chance))
            try:
                reader(path)
            except ag.InputError:
                refused += 1
            except Exception as error:
                pytest.fail(f"{error!r} from {data!r}")
    assert refused > 0
