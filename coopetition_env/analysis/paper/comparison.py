"""One figure of the paper beside ours."""

from typing import NamedTuple


class Comparison(NamedTuple):
    """`agrees` is None where only one side has a figure. `note` explains a difference, or says what was checked."""

    topic: str
    quantity: str
    paper: str
    ours: float
    agrees: bool | None
    note: str = ""


def compare(topic: str, quantity: str, printed: str, ours: float, why: str = "") -> Comparison:
    """Ours agrees if it rounds to the paper's `printed` digits. `why` is kept only if it does not."""
    decimals = len(printed.partition(".")[2])
    agrees = bool(abs(ours - float(printed)) <= 0.5 * 10.0**-decimals + 1e-12)
    return Comparison(topic, quantity, printed, float(ours), agrees, "" if agrees else why)
