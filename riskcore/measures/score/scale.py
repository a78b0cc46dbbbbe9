"""From a score to its bucket and buffer. Bucket 0 is below the threshold."""

import math
from bisect import bisect_right

from riskcore.measures.score.rules import Rules

# A score that is on a boundary on paper may fall a last digit short of it in binary.
_DIGITS = 8


def counted(rules: Rules, score: float) -> float:
    """The score as the rules compare it. A half rounds up, not to the even number."""
    score = round(score, _DIGITS)
    return float(math.floor(score + 0.5)) if rules.rounded and math.isfinite(score) else score


def bucket_of(rules: Rules, score: float) -> float:
    """Infinite for an infinite score on a scale that has no top."""
    score = counted(rules, score)
    bucket = bisect_right(rules.floors, score)
    if rules.step is None or score < rules.floors[-1]:
        return bucket
    return bucket + (score - rules.floors[-1]) // rules.step if math.isfinite(score) else math.inf


def floor_of(rules: Rules, bucket: float) -> float:
    """The score at which a bucket begins; NaN if the scale has no such bucket."""
    beyond = bucket - len(rules.floors)
    if math.isnan(bucket) or bucket < 1:
        return math.nan
    if beyond <= 0:
        return rules.floors[int(bucket) - 1]
    return math.nan if rules.step is None else rules.floors[-1] + beyond * rules.step


def buffer_of(rules: Rules, bucket: float) -> float:
    """Percent of risk-weighted assets; NaN where the rules set no scale."""
    if bucket == 0:
        return 0.0
    if math.isnan(bucket) or not rules.buffers:
        return math.nan
    beyond = bucket - len(rules.buffers)
    if beyond <= 0:
        return rules.buffers[int(bucket) - 1]
    return min(rules.buffers[-1] + beyond * (rules.step_buffer or 0), rules.max_buffer or math.inf)
