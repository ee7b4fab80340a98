"""A test's hypothesis, in the words that every picture uses."""

import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from exactdb._described import Described
from exactdb.plots._drawing import legible
from exactdb.question.models.design import Design
from exactdb.question.spec import Spec

if TYPE_CHECKING:
    from matplotlib.axes import Axes

NULL_LINE: dict[str, Any] = {"color": "0.25", "linestyle": (0, (6, 3)), "linewidth": 1.2}
_TITLE_WIDTH = 70  # characters that fit across a figure of the default size
_SIGNS = str.maketrans({"-": "−"})


def names_of(tests: Sequence[Described]) -> list[str]:
    """Each test's method, with its switches and whatever tells it from others of that method."""
    specs = [test._question.spec for test in tests]
    names = []
    for spec in specs:
        rivals = [other.options() for other in specs if other.method == spec.method]
        marks = [
            _mark(name, value)
            for name, value in spec.options().items()
            if value is True
            or ((value or name == "null") and any(rival[name] != value for rival in rivals))
        ]
        names.append(", ".join([legible(spec.method_name), *marks]))
    return names


def set_title(ax: "Axes", heading: str, tests: Sequence[Described]) -> None:
    """Under the heading goes what a rejection would show: once, or for each test that differs."""
    claims: dict[str, list[str]] = {}
    for test, name in zip(tests, names_of(tests), strict=True):
        claims.setdefault(_claim(test._question.spec), []).append(name)
    lines = [
        f"Alternative{' for ' + ' and '.join(names) if len(claims) > 1 else ''}: {claim}"
        for claim, names in claims.items()
    ]
    lines = [textwrap.fill(line, _TITLE_WIDTH) for line in (*heading.splitlines(), *lines)]
    ax.set_title("\n".join(lines), fontsize="medium")


def effect_is(spec: Spec) -> str:
    """Such as `difference = −0.1`."""
    values = " and ".join(f"{null:.12g}" for null in spec.margins).translate(_SIGNS)
    return f"{spec.parameter.replace('-', ' ')} = {values}"


def null_label(spec: Spec) -> str:
    kind = "margins" if spec.is_equivalence else "margin" if spec.has_margin else "no effect"
    return f"{kind if spec.effect.compares else 'null'}: {effect_is(spec)}"


def draw_null_outcomes(ax: "Axes", design: Design, tests: Sequence[Described]) -> None:
    """On a grid of outcomes, the lines on which the sample effect is the null value."""
    from matplotlib.patheffects import withStroke

    from exactdb.engine.null_curves import boundary_rates

    specs = [test._question.spec for test in tests]
    by_label = {null_label(spec): spec for spec in specs}
    if not any(spec.has_margin for spec in specs):  # no effect is one line on every scale
        by_label = {null_label(specs[0]): specs[0]}
    halo = [withStroke(linewidth=3, foreground="white")]
    for place, (label, spec) in enumerate(by_label.items() if 0 not in design else ()):
        style: dict[str, Any] = NULL_LINE | ({"linestyle": ":"} if place else {})
        for null in spec.margins:
            first, second = boundary_rates(spec.at(null), design)
            shown = label if null == spec.null else None
            ax.plot(first * design[0], second * design[-1], **style, path_effects=halo, label=shown)


def _claim(spec: Spec) -> str:
    kind = {"less": "one-sided", "greater": "one-sided"}.get(spec.alternative, spec.alternative)
    claim = spec.claim.replace("-ratio", " ratio").replace("!=", "≠")
    return f"{claim.translate(_SIGNS)} ({kind})"


def _mark(name: str, value: Any) -> str:
    if value is True or isinstance(value, str):
        return name if value is True else value
    numbers = value if isinstance(value, tuple) else (value,)
    return f"{name}={','.join(f'{number:g}' for number in numbers)}"
