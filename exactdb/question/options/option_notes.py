"""What a user should know about a test whatever the data, for results and batches alike."""

from exactdb.question.options import floor
from exactdb.question.options.values import error_rate
from exactdb.question.spec import Spec


def percent(level: float) -> str:
    return f"{100 * level:.10g}%"


def of_level(spec: Spec) -> list[str]:
    if spec.record.family == "asymptotic":
        return ["This test is an approximation, not exact, and can exceed its level."]
    return ["A mid-p test is not guaranteed to hold its level."] if spec.midp else []


def of_answers(spec: Spec, levels: tuple[float, ...]) -> list[str]:
    """For p-values, with intervals at these confidence levels."""
    notes = spec.record.cautions(spec, levels)
    for level in levels:
        notes += floor.of_alpha(
            spec, error_rate(level), f"the {percent(level)} interval is too wide"
        )
        if spec.is_equivalence:
            notes.append(
                f"The {percent(level)} interval goes with an equivalence test at alpha "
                f"{error_rate(level) / 2:g}, which rejects when it lies inside the margins."
                + (" For alpha 0.05, use the 90% interval." if level == 0.95 else "")
            )
        elif spec.has_margin and spec.alternative != "two-sided" and level == 0.95:
            notes.append(
                "The 95% interval is one-sided, so it goes with a test at alpha 0.05. For "
                "alpha 0.025, which is usual with a margin, use the 97.5% interval."
            )
    return notes


def of_strata(spec: Spec, uninformative: int, strata: int) -> str:
    lacking = {"difference": "", "ratio": " or no events"}.get(
        spec.parameter, ", no events or only events"
    )
    return (
        f"Strata that carry no information: {uninformative:,} of {strata:,}. Each has an empty "
        f"group{lacking}, and changes nothing."
    )
