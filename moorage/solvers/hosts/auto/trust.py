"""How far predicted lifetimes can be believed, judged by the VMs that have ended."""

import math
from dataclasses import astuple, dataclass
from typing import Literal

from moorage.solvers.hosts.index.plain import doublings

Trust = Literal["exact", "close", "learnt", "loose", "none"]

# Each level holds where its rule beat the next one's in trials. Errors are in doublings.
_EXACT_ERROR, _CLOSE_ERROR, _WORST_ERROR = 0.25, 0.85, 3.0
_LOOSE_CORRELATION = 0.72
_EXACT_SHARE, _CLOSE_SHARE, _LOOSE_SHARE = 0.97, 0.8, 0.4  # of VMs that have a prediction
_STICKINESS = 1.1  # a level is kept until it is missed by this factor
_MIN_EVIDENCE, _MAX_EVIDENCE = 16, 4096


@dataclass(slots=True)
class TrackRecord:
    """Fading sums over log predicted (p) and log actual (a) lifetimes."""

    count: float = 0.0
    error: float = 0.0
    p: float = 0.0
    a: float = 0.0
    pp: float = 0.0
    aa: float = 0.0
    pa: float = 0.0

    def note(self, predicted_s: float, actual_s: float) -> None:
        p, a = doublings(predicted_s + 1), doublings(actual_s + 1)
        self.count += 1
        self.error += min(abs(p - a), _WORST_ERROR)
        self.p += p
        self.a += a
        self.pp += p * p
        self.aa += a * a
        self.pa += p * a
        if self.count > _MAX_EVIDENCE:
            halves = (total / 2 for total in astuple(self))
            self.count, self.error, self.p, self.a, self.pp, self.aa, self.pa = halves

    def correlation(self) -> float:
        """Blind to a constant factor, so predictions in the wrong unit still sort VMs well."""
        p_spread = self.count * self.pp - self.p * self.p
        a_spread = self.count * self.aa - self.a * self.a
        if min(p_spread, a_spread) < 1e-6 * self.count * self.count:
            return 0.0
        return (self.count * self.pa - self.p * self.a) / math.sqrt(p_spread * a_spread)

    def is_telling(self, so_far: Trust) -> bool:
        """For guesses of our own, which are not believed until there is evidence for them."""
        slack = 1.0 if so_far == "none" else _STICKINESS
        return self.count >= 4 * _MIN_EVIDENCE and self.correlation() * slack >= _LOOSE_CORRELATION

    def is_close(self, so_far: Trust) -> bool:
        """Likewise, and whether they are right in size as well as in order."""
        slack = _STICKINESS if so_far == "learnt" else 1.0
        return self.error <= self.count * _CLOSE_ERROR * slack

    def verdict(self, predicted_share: float, so_far: Trust) -> Trust:
        """Predictions are believed until there is evidence against them."""

        def slack(level: Trust) -> float:
            return _STICKINESS if level == so_far else 1.0

        proven = self.count >= _MIN_EVIDENCE
        error = self.error / self.count if proven else 0.0
        levels: list[tuple[Trust, float, bool]] = [
            ("exact", _EXACT_SHARE, error <= _EXACT_ERROR * slack("exact")),
            ("close", _CLOSE_SHARE, error <= _CLOSE_ERROR * slack("close")),
            (
                "loose",
                _LOOSE_SHARE,
                error <= _CLOSE_ERROR or self.correlation() * slack("loose") >= _LOOSE_CORRELATION,
            ),
        ]
        for level, share, accurate in levels:
            if accurate and 1 - predicted_share <= (1 - share) * slack(level):
                return level
        return "none"
