"""An acceptance in words, for the terminal and the report."""

import pandas as pd

from ..data.base.quantities import DISTURBANCE, short_unit
from ..planning.given.goal import accuracy_in_words
from .acceptance import Acceptance

# The most names of lines in a sentence.
_MAX_NAMES = 10


def shown_segments(result: Acceptance) -> pd.DataFrame:
    """With the gains as text of two figures, since fixed decimals would hide the small ones."""
    gains = result.reflights.filter(like="gain")
    return result.reflights.assign(**gains.map("{:.2g}".format, na_action="ignore"))


def headline(result: Acceptance) -> str:
    breaches, unchecked = len(result.breaches), len(result.unchecked)
    if breaches:
        text = f"FAILED: {breaches:,} breach{'es' * (breaches > 1)} of the specification"
    elif result.passed:
        text = "PASSED" + " so far" * bool(unchecked or (result.lines["status"] != "passed").any())
        text += ": no breach of the specification"
    else:
        text = "FAILED: no breach was found"
    clauses = f"{unchecked} clause{'s' * (unchecked > 1)} could not be checked"
    return text + f", {'and' if breaches else 'but'} {clauses}" * bool(unchecked)


def remarks(result: Acceptance) -> list[str]:
    """The counts of lines, the survey's statistics, and the cost of the segments."""
    record, status = result.reflights.attrs, result.lines["status"].value_counts()
    counts = (f"{status.get(each, 0):,} {each}" for each in ("passed", "failed", "not flown"))
    texts = [f"planned lines: {', '.join(counts)}"]
    if others := record["other_lines"]:
        names = ", ".join(others[:_MAX_NAMES]) + ", ..." * (len(others) > _MAX_NAMES)
        texts.append(f"flown lines that follow no planned one: {len(others):,} ({names})")
    if len(result.cured):
        texts.append(f"breaches that other passes have cured: {len(result.cured):,}")
    for quantity, found in record["statistics"].items():
        unit, of = short_unit(quantity), f" of {quantity}" * (quantity != DISTURBANCE)
        if "crossings" in found:
            texts.append(
                f"crossovers{of}: RMS {found['crossover_rms']:.2f} {unit}, largest "
                f"{found['largest_crossover']:.2f}, at {found['crossings']:,} crossings"
            )
        if "repeatability" in found:
            texts.append(f"repeatability of one pass{of}: {found['repeatability']:.2f} {unit}")
        if "accuracy" in found:
            texts.append(
                f"accuracy of the result, as its clause defines it: {found['accuracy']:.3g} "
                f"{found['accuracy_unit']}, from {found['accuracy_from']}"
            )
    if count := len(result.reflights):
        length, hours = result.reflights[["length", "hours"]].sum(skipna=False)
        text = f"to fly again: {count:,} segment{'s' * (count > 1)}, {length / 1000:,.1f} km"
        texts.append(text + f", {hours:.2f} h" * bool(hours > 0))
    if gain := record.get("gain"):
        texts.append(
            f"predicted error of {gain['quantity']} on the ground, as flown: "
            f"{accuracy_in_words(gain['accuracy'], gain['quantity'])}, with the covariance of "
            f"{gain['covariance_from']}"
        )
    return texts
