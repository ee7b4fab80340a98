"""The methods on offer: one row each, saying which options it takes."""

from dataclasses import dataclass

PARAMETERS = ("difference", "ratio", "odds-ratio")
_DIFFERENCE = ("difference",)
_SQUARE = ("square", "central")
_CENTRAL = ("central", "square")
_CONDITIONAL_FORMS = ("central", "minlike", "blaker")


@dataclass(frozen=True)
class Method:
    """What a method accepts. The first two-sided form and the first parameter are its defaults."""

    title: str
    forms: tuple[str, ...]
    parameters: tuple[str, ...] = PARAMETERS
    family: str = "unconditional"  # or "conditional", "melded", "asymptotic"
    aliases: tuple[str, ...] = ()


USER_FUNCTION = Method("Unconditional test with a user's ordering", _CENTRAL)

INDEPENDENT = {
    "z-pooled": Method("Unconditional z-pooled (score) test", _SQUARE, aliases=("score",)),
    "z-unpooled": Method("Unconditional z-unpooled test", _SQUARE, _DIFFERENCE),
    "wald-pooled": Method("Unconditional pooled Wald test", _CENTRAL, _DIFFERENCE),
    "wald-unpooled": Method("Unconditional unpooled Wald test", _CENTRAL, _DIFFERENCE),
    "santner-snell": Method(
        "Santner-Snell test", _CENTRAL, aliases=("simple", "santner and snell")
    ),
    "boschloo": Method("Boschloo's test", ("central", "minlike")),
    "fisher-adj": Method("Unconditional test ordered by Fisher's mid-p", ("central",)),
    "csm": Method("Barnard's CSM test", _SQUARE, _DIFFERENCE),
    "borr": Method("BORR test", ("central",), ("ratio", "difference", "odds-ratio")),
    "fisher": Method(
        "Fisher's exact test", ("minlike", "central", "blaker"), ("odds-ratio",), "conditional"
    ),
    "melded": Method("Melded test", ("central",), family="melded"),
    "pearson": Method(
        "Pearson's chi-squared test", ("central",), family="asymptotic", aliases=("pearson chisq",)
    ),
    "yates": Method(
        "Yates's chi-squared test", ("central",), family="asymptotic", aliases=("yates chisq",)
    ),
}

PAIRED = {
    "uam": Method("Unconditional paired score test", _SQUARE, _DIFFERENCE, aliases=("score",)),
    "uamcc": Method("Unconditional paired score test, continuity corrected", _SQUARE, _DIFFERENCE),
    "ucm": Method("Unconditional test ordered by McNemar's exact p-value", _CENTRAL, _DIFFERENCE),
    "csm": Method("Paired CSM test", _SQUARE, _DIFFERENCE),
    "mcnemar": Method(
        "McNemar's exact test",
        _CONDITIONAL_FORMS,
        ("odds-ratio", "difference"),
        "conditional",
        ("cm",),
    ),
    "am": Method("Asymptotic McNemar test", ("central",), _DIFFERENCE, "asymptotic"),
    "amcc": Method(
        "Asymptotic McNemar test, continuity corrected", ("central",), _DIFFERENCE, "asymptotic"
    ),
}

MULTINOMIAL = {
    name: Method(
        f"{INDEPENDENT[name].title}, only the total fixed",
        ("minlike",) if name == "boschloo" else ("square",),
        _DIFFERENCE,
        aliases=INDEPENDENT[name].aliases,
    )
    for name in ("z-pooled", "z-unpooled", "santner-snell", "boschloo")
}

MODELS = {"independent": INDEPENDENT, "paired": PAIRED, "multinomial": MULTINOMIAL}
"""The methods of each sampling model. The first is its default."""
