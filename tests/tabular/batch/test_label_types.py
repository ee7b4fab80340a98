"""A column of any type parts the rows as its own library does, and comes back as it was."""

import datetime as dt
import enum
import uuid
from dataclasses import dataclass
from decimal import Decimal

import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import exactdb
from exactdb import InputError

PICKS = [0, 1, 0, 2, 1, 0]
PAIRS = {"before": [1, 0, 1, 1, 0, 0], "after": [0] * 6}
DAYS = [dt.date(2024, 1, day) for day in (1, 2, 3)]
IDS = [uuid.UUID(int=number) for number in (1, 2, 3)]
DECIMALS = [Decimal("0.5"), Decimal("1.25"), Decimal(2)]
Colour = enum.Enum("Colour", "RED GREEN BLUE")


@dataclass(frozen=True, repr=False)
class Site:
    number: int


PANDAS = {
    **{kind: pd.Series([1, 2, 3], dtype=kind) for kind in ("int8", "uint64", "Int64", "Float32")},
    **{kind: pd.Series([0.1, 0.2, 0.3], dtype=kind) for kind in ("float16", "float32", "complex")},
    **{kind: pd.Series(list("abc"), dtype=kind) for kind in ("str", "string", "category", "O")},
    "boolean": pd.Series([True, False, None], dtype="boolean"),
    "sparse": pd.Series([0, 1, 2], dtype="Sparse[int]"),
    "cut": pd.cut(pd.Series([1, 5, 9]), [0, 3, 6, 9]),
    "cut with a gap": pd.cut(pd.Series([1, 5, 99]), [0, 3, 6, 9]),
    "intervals": pd.Series(pd.interval_range(0.0, 3.0)),
    "periods": pd.Series(pd.period_range("2024-01", periods=3, freq="M")),
    "nanoseconds": pd.Series(pd.to_datetime([1, 2, 3])),
    "zoned": pd.Series(pd.to_datetime(DAYS).tz_localize("Europe/Oslo")),
    "far dates": pd.Series(np.array(["20000-01-01", "30000-01-01", "2024-01-01"], "M8[s]")),
    "durations": pd.Series(pd.to_timedelta([1, 2, 3])),
    "dates and times": pd.Series([DAYS[0], dt.datetime(2024, 1, 1, 5), dt.datetime(2024, 1, 1, 6)]),
    "dates": pd.Series(DAYS),
    "uuids": pd.Series(IDS),
    "decimals": pd.Series(DECIMALS),
    "bytes": pd.Series([b"a", b"A", b"\xff"]),
    "tuples": pd.Series([(1, 2), (1, 3), (1, "a")]),
    "enums": pd.Series(list(Colour)),
    "huge": pd.Series([2**70, 2**70 + 1, 1]),
    "mixed": pd.Series([0.5, "low", 2]),
}
POLARS = {
    **{str(k): pl.Series([1, 2, 3]).cast(k) for k in (pl.UInt8, pl.Int128, pl.UInt128, pl.Float32)},
    **{str(k): pl.Series([1, 2, 3]).cast(k) for k in (pl.Date, pl.Time, pl.Duration("ns"))},
    **{
        str(kind): pl.Series(list("abc")).cast(kind)
        for kind in (pl.String, pl.Binary, pl.Categorical, pl.Enum(list("cba")))
    },
    "zoned": pl.Series([1, 2, 3]).cast(pl.Datetime("ns", "Europe/Oslo")),
    "huge": pl.Series([2**100, 2**100 + 1, None], dtype=pl.Int128),
    "far dates": pl.Series([2**31 - 1, 10**8, 0]).cast(pl.Date),
    "decimals": pl.Series(DECIMALS),
    "lists": pl.Series([[1], [1, 2], []]),
    "arrays": pl.Series([[1], [2], [3]], dtype=pl.Array(pl.Int8, 1)),
    "structs": pl.Series([{"a": 1}, {"a": 2}, {"a": None}]),
    "boolean": pl.Series([True, False, None]),
}
ARROW = {
    **{
        str(kind): pa.array([1, 2, 3], kind)
        for kind in (
            *(pa.date32(), pa.time32("s"), pa.time64("ns"), pa.duration("ns"), pa.timestamp("ns")),
            *(pa.decimal32(5, 2), pa.decimal128(9, 2), pa.decimal256(50, 2), pa.uint64()),
        )
    },
    **{
        str(kind): pa.array(list("abc"), kind)
        for kind in (pa.string_view(), pa.binary_view(), pa.large_binary(), pa.binary(1))
    },
    "half": pa.array(np.array([0.1, 0.2, 0.3], np.float16)),
    "uuid": pa.array([x.bytes for x in IDS], pa.uuid()),
    "months": pa.array([(1, 0, 0), (0, 30, 0), (0, 0, 1)], pa.month_day_nano_interval()),
    "far dates": pa.array([2**31 - 1, -(2**31) + 1, 10**8], pa.date32()),
    "far times": pa.array([2**63 - 1, 10**18, 10**18 + 1], pa.timestamp("us")),
}


def picked(values):
    return pa.concat_arrays([values[pick : pick + 1] for pick in PICKS])


def by_label(data):
    return exactdb.paired.batch(data, outcome=("before", "after"), by="label", method="mcnemar")


@pytest.mark.parametrize("kind", PANDAS)
def test_pandas(kind):
    frame = pd.DataFrame(PAIRS | {"label": PANDAS[kind][PICKS].array}, index=list("uvwxyz"))
    keys = frame.label.astype(float) if kind == "float16" else frame.label  # pandas cannot
    own = frame.groupby(keys, sort=False, dropna=False).before.agg(["sum", "size"])
    found = by_label(frame)
    assert (list(found.x12), list(found.n)) == (list(own["sum"]), list(own["size"]))
    assert found.label.isna().tolist() == PANDAS[kind].isna().tolist()
    assert (found.label.dropna().to_numpy() == PANDAS[kind].dropna().to_numpy()).all()
    assert found.attrs["exactdb"]["parameter"] == "odds-ratio"
    assert list(by_label(dict(frame.items()))["n"]) == list(own["size"])


@pytest.mark.parametrize("kind", POLARS)
def test_polars(kind):
    frame = pl.DataFrame(PAIRS | {"label": POLARS[kind][PICKS]})
    own = frame.group_by("label", maintain_order=True).agg(x12=pl.col("before").sum(), n=pl.len())
    found = by_label(frame)
    assert found["x12", "n"].rows() == own["x12", "n"].rows()
    assert found["label"].cast(own["label"].dtype).equals(own["label"])


def test_objects_are_compared_as_python_compares_them():
    sites = [Site(pick) for pick in PICKS]
    for frame in (
        pl.DataFrame(PAIRS | {"label": pl.Series(sites, dtype=pl.Object)}),
        PAIRS | {"label": sites},
    ):
        found = by_label(frame)
        assert (list(found["label"]), list(found["n"])) == ([Site(0), Site(1), Site(2)], [3, 2, 1])


@pytest.mark.parametrize("kind", ARROW)
def test_arrow(kind):
    table = pa.table(PAIRS | {"label": picked(ARROW[kind])})
    keys = table.set_column(2, "label", getattr(picked(ARROW[kind]), "storage", table["label"]))
    if kind.endswith("view"):  # early versions of Arrow cannot group by these
        keys = table.set_column(2, "label", table["label"].cast(pa.binary()))
    own = keys.group_by("label", use_threads=False).aggregate([([], "count_all")])
    found = by_label(table)
    assert found["n"].to_pylist() == sorted(own["count_all"].to_pylist(), reverse=True)
    assert found["label"].cast(ARROW[kind].type).combine_chunks() == ARROW[kind]
    assert list(by_label(PAIRS | {"label": table["label"]})["n"]) == [3, 2, 1]


def test_arrow_encodings():
    words = ["abc"[pick] for pick in PICKS]
    halves = [
        pa.array(half).dictionary_encode(null_encoding="encode") for half in (words[:3], words[3:])
    ]
    runs = pa.RunEndEncodedArray.from_arrays([2, 3, 4, 5, 6, 7], pa.array(words, pa.string_view()))
    for label in (pa.chunked_array(halves), runs[1:]):
        found = by_label(pa.table(PAIRS | {"label": label}))
        assert (found["label"].to_pylist(), found["n"].to_pylist()) == (list("abc"), [3, 2, 1])
    gaps = [pa.array([word, None, word]).dictionary_encode(null_encoding="encode") for word in "ab"]
    assert by_label(pa.table(PAIRS | {"label": pa.chunked_array(gaps)}))["n"].to_pylist() == [2] * 3


@pytest.mark.parametrize("kind", ["date", "timestamp", "timestamptz"])
def test_infinite_dates_are_named_in_messages(kind):
    rows = f"values ('infinity'::{kind}, 'a', 1), ('2024-01-01', 'a', 0), ('2024-01-01', 'b', 0)"
    relation = duckdb.sql(f"from ({rows}) t(day, arm, y)")
    with pytest.raises(InputError, match="day='infinity': no row has the group 'b'"):
        exactdb.batch(relation, group="arm", groups=("a", "b"), outcome="y", by="day")
    with pytest.raises(InputError, match="there is no column 'x1'"):
        exactdb.batch(relation)


@pytest.mark.parametrize(
    ("doses", "groups"),
    [
        ([0.5, 0.5, "0.5", "0.5", "none", "none"], (0.5, "none")),
        ([0.0, -0.0, -0.0, 0.0, 1.0, 1.0], (0, 1)),
        (np.array([0.1] * 4 + [0.2] * 2, np.float32), ("0.1", 0.2)),
        (pd.cut([1] * 4 + [5] * 2, [0, 3, 6]), (pd.Interval(0, 3), "(3, 6]")),
        (pd.PeriodIndex(["2024"] * 4 + ["2025"] * 2, freq="Y"), (pd.Period("2024"), 2025)),
        (pd.to_datetime([DAYS[0]] * 4 + [DAYS[1]] * 2), ("2024-01-01", DAYS[1])),
        ([IDS[0]] * 4 + [IDS[1]] * 2, (IDS[0], str(IDS[1]))),
    ],
)
def test_a_label_is_named_as_it_is_shown(doses, groups):
    found = exactdb.batch(PAIRS | {"dose": doses}, group="dose", groups=groups, outcome="before")
    assert [found[name].item() for name in ("x1", "n1", "x2", "n2")] == [3, 4, 0, 2]


def test_counts_of_unusual_types():
    runs = pa.RunEndEncodedArray.from_arrays([2], [7])
    for data in (pl.DataFrame({"a": [7, 7]}, {"a": pl.Int128}), pa.table({"a": runs})):
        found = exactdb.batch(data, columns=("a", 15, 12, 15))
        assert list(np.asarray(found["pvalue"])) == [exactdb.pvalue(7, 15, 12, 15)] * 2
    for cells, reason in (
        (pl.Series([2**100], dtype=pl.Int128), "15 digits"),
        ([7.0, True], "not a number"),
        (ARROW["uuid"], "not a number"),
        (ARROW["far dates"], "not a number"),
    ):
        with pytest.raises(InputError, match=reason):
            exactdb.batch({"a": cells}, columns=("a", 15, 12, 15))
