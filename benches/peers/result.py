"""One line of the report."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Result:
    """A measurement. `holds` is None where there is no target."""

    work: str
    ours: str
    against: str = ""
    outcome: str = ""
    target: str = ""
    holds: bool | None = None

    def line(self) -> str:
        """The result as a row of a Markdown table."""
        verdict = {True: "yes", False: "NO", None: ""}[self.holds]
        cells = [self.work, self.ours, self.against, self.outcome, self.target, verdict]
        return f"| {' | '.join(cells)} |"


def duration(seconds: float) -> str:
    """A time to three digits."""
    for unit, size in (("ns", 1e-9), ("µs", 1e-6), ("ms", 1e-3)):
        if seconds < 999.5 * size:
            return f"{seconds / size:.3g} {unit}"
    return f"{seconds:.3g} s"


def faster(work: str, ours: float, peer: str, theirs: float, target: float | None) -> Result:
    """How many times faster we are than `peer`, which should be at least `target`."""
    ratio = theirs / ours
    outcome = f"{ratio:.3g}× as fast" if ratio < 999.5 else f"{ratio:,.0f}× as fast"
    row = (work, duration(ours), f"{peer}: {duration(theirs)}", outcome)
    return Result(*row) if target is None else Result(*row, f"≥ {target:g}×", ratio >= target)


def dearer(work: str, large: float, base: str, small: float, target: float) -> Result:
    """How many times more a large case costs than `base`, which should be at most `target`."""
    ratio = large / small
    against, outcome = f"{base}: {duration(small)}", f"{ratio:.3g}× the cost"
    return Result(work, duration(large), against, outcome, f"≤ {target:g}×", ratio <= target)
