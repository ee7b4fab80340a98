"""Puts the one description of the options into each public function's docstring."""

import inspect
import textwrap
from collections.abc import Callable, Iterator
from functools import cache
from typing import Any, TypeVar

from exactdb.question.catalog import records_of
from exactdb.question.models.model import Model
from exactdb.question.spec import HYPOTHESIS_OPTIONS

Function = TypeVar("Function", bound=Callable[..., Any])

_MEANINGS = {
    "method": "The test: {methods}.",
    "alternative": "'two-sided' (the default for most methods), 'less' or 'greater': the first "
    "rate against the second. 'equivalence' seeks to show that the effect lies between two "
    "margins.",
    "two_sided": "How a two-sided p-value is formed: {forms}. Each method takes some of these, "
    "and has its own default.",
    "parameter": "The effect that is tested: {parameters}. The default depends on the method.",
    "null": "The effect under the null hypothesis, such as a non-inferiority margin with "
    "its sign; for equivalence, the pair (low, high). The default is no effect.",
    "midp": "True counts the outcomes that tie with the observed one half. The test may then "
    "exceed its level.",
    "tiebreak": "True breaks the ties in the Santner-Snell ordering.",
    "e_plus_m": "True orders the outcomes by their estimated p-values, as in Lloyd's E+M test.",
    "berger_boos": "A small γ, such as 0.001: search only a 1 − γ confidence set of the nuisance "
    "rate, and add γ. The default is 0.",
    "nuisance_set": "That confidence set: 'rectangle' (the default) or 'pooled'.",
    "tuning": "The one-sided level that the BORR or Wang ordering is made for. The default "
    "is 0.025.",
    "csm_grid": "How many nuisance rates the CSM ordering is built on. The default is 100.",
    "db": "A `Database`, or its folder or URL. The default is the search path.",
    "source": "'auto' (the default) reads a stored table if there is one, 'stored' never "
    "computes, and 'live' never reads a table.",
    "workers": "The number of threads that share arrays of counts or sizes; -1 is one for each "
    "core. The default is 1.",
    "timeout": "Seconds, after which `TimeLimitError` is raised. The default is no limit.",
}


def with_options(model: Model, of_homogeneity: bool = False) -> Callable[[Function], Function]:
    """Describe the options just before the docstring's examples."""

    def describe(function: Function) -> Function:
        if function.__doc__:  # python -OO leaves none
            before, heading, after = inspect.cleandoc(function.__doc__).partition("Examples\n---")
            function.__doc__ = before + _section(model, of_homogeneity) + heading + after
        return function

    return describe


def meanings(model: Model) -> dict[str, str]:
    return {**_MEANINGS, **model.option_meanings}


@cache
def _section(model: Model, of_homogeneity: bool) -> str:
    lines = _lines(model, of_homogeneity)
    return "\n".join(["Other Parameters", "----------------", *lines, "", ""])


def _lines(model: Model, of_homogeneity: bool) -> Iterator[str]:
    records = [record for record in records_of(model) if bool(record.claim) == of_homogeneity]
    unused = model.unused_options + (*HYPOTHESIS_OPTIONS, "midp") * of_homogeneity
    default, *others = (repr(record.name) for record in records)
    function = ["or a function that orders the outcomes"] if model.for_functions else []
    choices = {
        "methods": ", ".join([f"{default} (the default)", *others, *function]),
        "forms": ", ".join(sorted({repr(form) for record in records for form in record.forms})),
        "parameters": ", ".join(sorted({repr(p) for record in records for p in record.parameters})),
    }
    for name, meaning in meanings(model).items():
        if name not in unused:
            yield name
            lines = textwrap.wrap(meaning.format(**choices), 76, break_on_hyphens=False)
            yield from (f"    {line}" for line in lines)
