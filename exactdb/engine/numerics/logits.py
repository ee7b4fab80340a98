"""Between a probability and its log odds, keeping the digits of tiny probabilities."""

import math


def logit(probability: float) -> float:
    return math.log(probability) - math.log1p(-probability)


def expit(log_odds: float) -> float:
    return math.exp(min(log_odds, 0)) / (1 + math.exp(-abs(log_odds)))
