"""The door for planning a study: power, and quick verdicts on whether it reaches a target."""

from exactdb.engine.power.exact_power import power, power_of_rates
from exactdb.engine.power.normal_power import normal_power, normal_power_ceiling
from exactdb.engine.power.power_ceiling import PowerCeiling
from exactdb.engine.power.target_check import is_quick, target_check
from exactdb.engine.records.bases import unconditional_record
from exactdb.question.spec import Spec

__all__ = [
    "PowerCeiling",
    "certifies_slowly",
    "is_quick",
    "normal_power",
    "normal_power_ceiling",
    "power",
    "power_of_rates",
    "target_check",
]


def certifies_slowly(spec: Spec) -> bool:
    """Certifying a region takes much longer for pairs, or where p-values are the statistic."""
    if not spec.unconditional:
        return False
    return spec.sampling.has_pairs or unconditional_record(spec).ranks_by_pvalue
