"""Spells whole columns as CSV fields or JSON values."""

import pyarrow as pa
import pyarrow.compute as pc

from exactdb.tabular.layout.arrays import as_json, as_text, holds, is_number, simplified, spelt_each

_FORMULA = r"^(?:[\t\r]|\s*=|\s*[-+@](?s:.))"
_SIGNED_NUMBER = r"^ *[-+](?:[\d.,]*\d[\d.,]*(?:[eE][-+]?\d+)?%?|(?i:inf|infinity)) *$"
_CSV_WORDS = {"nan": "NaN", "inf": "Inf", "-inf": "-Inf"}  # as both R and Python read them
_JSON_WORDS = {"nan": "null", "inf": '"Infinity"', "-inf": '"-Infinity"'}
_JSON_ESCAPED = '"\\' + "".join(map(chr, range(32)))


def csv_fields(column: pa.Array, separator: str, allow_formulas: bool) -> pa.Array:
    column = simplified(column)
    if is_number(column.type):
        return _numbers(column, _CSV_WORDS).fill_null("")
    text = as_text(column).fill_null("")
    if not allow_formulas and holds(text, "=+-@\t\r"):
        formula = pc.and_not(
            pc.match_substring_regex(text, _FORMULA), pc.match_substring_regex(text, _SIGNED_NUMBER)
        )
        text = pc.if_else(formula, join("'", text), text)
    if holds(text, f'{separator}"\r\n'):
        quoted = join('"', pc.replace_substring(text, '"', '""'), '"')
        text = pc.if_else(pc.match_substring_regex(text, f'[{separator}"\r\n]'), quoted, text)
    return text


def json_values(column: pa.Array) -> pa.Array:
    column = simplified(column)
    if is_number(column.type):
        values = _numbers(column, _JSON_WORDS)
    elif pa.types.is_boolean(column.type) or pa.types.is_nested(column.type):
        values = as_text(column)
    elif holds(text := as_text(column), _JSON_ESCAPED):
        values = spelt_each(text, as_json)
    else:
        values = join('"', text, '"')
    return values.fill_null("null")


def join(*parts: pa.Array | str) -> pa.Array:
    return pc.binary_join_element_wise(*parts, "")


def _numbers(column: pa.Array, words: dict[str, str]) -> pa.Array:
    """The shortest text that reads back as the same number."""
    if not pa.types.is_floating(column.type):
        return column.cast(pa.string())
    # Results repeat, and finding the repeats costs less than spelling them.
    encoded = column.dictionary_encode()
    text = encoded.dictionary.cast(pa.string())
    # Readers take a column that starts 1, 1, 1 for integers, and then fail at 0.5.
    whole = pc.ascii_is_decimal(pc.ascii_ltrim(text, "-"))
    text = pc.if_else(whole, join(text, ".0"), text)
    if not pc.all(pc.is_finite(encoded.dictionary)).as_py():
        for word, spelling in words.items():
            text = pc.if_else(pc.equal(text, word), spelling, text)
    return text.take(encoded.indices)
