"""The calculator at `/`. It is a plain form, so its address holds the question."""

import base64
import hashlib
import io
import time
from collections.abc import Iterable, Mapping
from html import escape
from pathlib import Path
from string import Template
from urllib.parse import urlencode

from exactdb import lookup, plots
from exactdb.errors import InputError, TimeLimitError, TooLargeError
from exactdb.question.catalog import records_of
from exactdb.question.models.two_groups import TWO_GROUPS
from exactdb.question.options.validation import check_interval
from exactdb.question.options.values import letters
from exactdb.result import Result
from exactdb.runtime.pacing import time_limit
from exactdb.serve import answering, parameters
from exactdb.serve.answering import Arguments, Context
from exactdb.serve.replies import Reply

PICTURE = "/picture.png"
KNOWN = parameters.counts_of(TWO_GROUPS) | parameters.LEVEL | parameters.options_of(TWO_GROUPS)

_HTML = "text/html; charset=utf-8"
_STYLE = Path(__file__).with_name("page.css").read_text("utf-8")
_PAGE = Template(Path(__file__).with_name("page.html").read_text("utf-8"))
_DIGEST = base64.b64encode(hashlib.sha256(_STYLE.encode()).digest()).decode()
POLICY = (
    f"default-src 'none'; style-src 'sha256-{_DIGEST}'; img-src 'self' data:; form-action 'self'; "
    "base-uri 'none'"
).encode()

_CHOICES = {
    "method": {record.name: record.title for record in records_of(TWO_GROUPS)},
    "parameter": {"": "The test's usual one"}
    | {name: name.replace("-", " ").capitalize() for name in TWO_GROUPS.effects},
    "alternative": {
        "two-sided": "Either side of the null value",
        "less": "Below the null value",
        "greater": "Above the null value",
        "equivalence": "Between two margins",
    },
    "confidence_level": {
        level: f"{100 * float(level):g}%" for level in ("0.95", "0.9", "0.975", "0.99")
    },
}
_TYPED = (*TWO_GROUPS.counts, "null")
_LABELS = {"data": "Data", "estimate": "Estimate", "p-value": "P-value"}
_LONGEST_ECHO = 200
_SHARE_FOR_INTERVAL = 0.6  # of the time that is left


def read(query: bytes) -> Arguments:
    return parameters.from_fields(_filled(query), KNOWN)


def answer(arguments: Arguments, context: Context) -> Reply:
    query = context.job.query
    if not arguments.keys() & TWO_GROUPS.counts:
        return Reply(_page(query, ""), _HTML)
    result, level, remarks = _tested(arguments, context)
    rows = [
        f'<tr><th scope="row">{escape(_LABELS.get(label, label.capitalize()))}</th>'
        f"<td>{escape(text)}</td></tr>"
        for label, text in (*result._test_rows(), *result._rows())
    ]
    notes = "".join(f"<li>{escape(note)}</li>" for note in (*remarks, *result.notes))
    shown = (
        f"<h2>{escape(result._question.spec.record.title)}</h2><table>{''.join(rows)}</table>"
        + (notes and f"<h3>Notes</h3><ul>{notes}</ul>")
        + (_figure(query) if level and 0 not in result._design else "")
    )
    live = answering.is_live(result)
    return Reply(_page(query, shown), _HTML, 200, int(not live), int(live))


def picture(arguments: Arguments, context: Context) -> Reply:
    from matplotlib.figure import Figure

    level = arguments.setdefault("confidence_level", 0.95)
    result, _ = answering.tested(TWO_GROUPS, arguments, context._replace(misses=None))
    figure, stream = Figure(figsize=(5.4, 4.2), layout="constrained"), io.BytesIO()
    alpha = round((1 - level) / len(result._question.spec.margins), 15)
    plots.pvalue_function(result, alpha, ax=figure.subplots())
    figure.savefig(stream, format="png", dpi=150, bbox_inches="tight", metadata={"Software": None})
    return Reply(stream.getvalue(), "image/png")


def refusal(query: bytes, status: int, detail: str) -> Reply:
    shown = f'<p class="error" role="alert">{escape(detail)}</p>'
    return Reply(_page(query, shown), _HTML, status)


def _tested(arguments: Arguments, context: Context) -> tuple[Result, float | None, list[str]]:
    """Where the interval is lacking, too large or too slow, there is still the p-value."""
    level, job = arguments.pop("confidence_level", 0.95), context.job
    test = {name: value for name, value in arguments.items() if name not in TWO_GROUPS.counts}
    spec = lookup.Question.of(TWO_GROUPS.name, test).spec
    try:
        check_interval(spec)
    except InputError as error:
        reason = str(error)
    else:
        try:
            with time_limit(_SHARE_FOR_INTERVAL * (job.arrived + job.seconds - time.monotonic())):
                asked = arguments | {"confidence_level": level}
                return *answering.tested(TWO_GROUPS, asked, context), []
        except (TooLargeError, TimeLimitError) as error:
            reason = str(error) if isinstance(error, TooLargeError) else "it takes too long here"
    result, _ = answering.tested(TWO_GROUPS, arguments, context._replace(misses=None))
    return result, None, [f"There is no interval: {reason}."]


def _filled(query: bytes) -> list[tuple[str, str]]:
    """An empty box is left out, and so is whatever a link has picked up on its way."""
    fields = parameters.fields(query)
    return [(name, text.strip()) for name, text in fields if text.strip() and name in KNOWN]


def _figure(query: bytes) -> str:
    address = escape(f"{PICTURE[1:]}?{urlencode(_filled(query))}")
    return (
        f'<figure><img src="{address}" width="540" height="420" '
        'alt="The p-value against the null value. If not shown, it took too long to draw.">'
        "<figcaption>The curve is the p-value for each effect that the null hypothesis might "
        "name. The interval, drawn under it, spans the effects that the test does not reject."
        "</figcaption></figure>"
    )


def _page(query: bytes, outcome: str) -> bytes:
    given: dict[str, str] = {}
    for name, text in _filled(query):
        given[name] = (f"{given[name]},{text}" if name in given else text)[:_LONGEST_ECHO]
    boxes = {name: escape(given.pop(name, "")) for name in _TYPED}
    lists = {name: _options(each, given.pop(name, "")) for name, each in _CHOICES.items()}
    others = (
        f'<label>{name} <input name="{name}" value="{escape(text)}"></label>'
        for name, text in given.items()
    )
    return _PAGE.substitute(
        boxes | lists, others="".join(others), outcome=outcome, style=_STYLE
    ).encode(errors="replace")


def _options(choices: Mapping[str, str], chosen: str) -> str:
    """An address may name a choice that the list lacks, which must then show."""
    chosen = next((value for value in choices if letters(value) == letters(chosen)), chosen)
    listed: Iterable[tuple[str, str]] = choices.items()
    if chosen and chosen not in choices:
        listed = [*listed, (chosen, chosen)]
    return "".join(
        f'<option value="{escape(value)}"{" selected" * (value == chosen)}>{escape(text)}</option>'
        for value, text in listed
    )
