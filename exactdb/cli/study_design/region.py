"""`exactdb region`: the outcomes that a test rejects."""

import math
import shutil
import sys
from collections.abc import Iterator
from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from exactdb.cli import arguments, options, pictures
from exactdb.cli.reports import print_json
from exactdb.cli.storage.listing import aligned
from exactdb.question.models.matrix_model import MatrixModel

if TYPE_CHECKING:
    from exactdb.region import Region

_MOST_LINES = 101


@click.command("region", cls=arguments.NumbersCommand)
@click.argument("sizes", type=arguments.COUNT, nargs=-1, metavar="N1 N2")
@options.alpha_option
@options.paired_option
@options.json_option
@click.option(
    "--critical-values",
    is_flag=True,
    help="Give, for each x2, the counts x1 from which the test rejects. --out then writes these.",
)
@click.option(
    "--out",
    type=click.Path(dir_okay=False, allow_dash=True, readable=False),
    help="Write every outcome as CSV, and whether it is rejected; - is standard output.",
)
@pictures.picture_options(
    ("region", "size", "ordering"),
    "region: the rejected outcomes (the default). size: the chance of rejecting a true null, "
    "against the common rate. ordering: the ranks as a heat map.",
)
@options.library_options
@options.time_limited
def command(
    sizes: tuple[Any, ...],
    alpha: float,
    model: MatrixModel,
    as_json: bool,
    critical_values: bool,
    out: str | None,
    plot: Path | None,
    picture: str | None,
    compare: tuple[str, ...],
    **settings: Any,
) -> None:
    """Show the outcomes that a test rejects.

    N1 and N2 are the group sizes; with --paired, give only the number of pairs.

    \b
    Examples:
      exactdb region 15 20 --alpha 0.025 --alternative less
      exactdb region 15 20 --out region.csv
      exactdb region 200 200 --critical-values
      exactdb region 15 20 --method csm --compare fisher --plot regions.png
      exactdb region 15 20 --picture size --compare fisher --plot size.png
      exactdb region 30 --paired --picture ordering --plot ranks.png
    """
    pictures.check_flags(plot, picture, compare, "region", "size")
    if len(compare) > 1 and picture != "size":
        raise click.UsageError("a region is compared with one other; give --compare once")
    if as_json and out == "-":
        raise click.UsageError("--json and --out - both write to standard output; use one")
    if out is not None and Path(out).suffix.lower() not in ("", ".csv", ".txt"):
        raise click.UsageError(
            f"--out writes CSV, not {Path(out).suffix}; a picture goes to --plot"
        )
    design, library = arguments.design(sizes, model), arguments.library(model)
    region = library.rejection_region(*design, alpha=alpha, **settings)
    shared = settings | {"alternative": region.alternative}
    rivals = [
        library.rejection_region(*design, alpha=alpha, **pictures.rival_options(text, shared))
        for text in compare
    ]
    ranks = library.ordering(*design, **settings) if picture == "ordering" else None
    values = region.critical_values() if critical_values else None

    if out is not None:
        _write_csv(_outcome_lines(region) if values is None else _value_lines(values), out)
    if as_json:
        listed = values and {"critical_values": [row._asdict() for row in values]}
        print_json(region.to_dict() | (listed or {}))
    elif out != "-":
        width = shutil.get_terminal_size().columns
        lines = _drawing(region, width) if values is None else _value_table(region, values)
        click.echo("\n".join([_summary(region), "", *lines]))
    if plot is not None:
        from exactdb import plots

        with pictures.canvas(plot) as ax:
            if ranks is not None:
                plots.ordering(ranks, test=region, ax=ax)
            elif picture == "size":
                plots.region_size([region, *rivals], ax=ax)
            else:
                plots.rejection_region(region, *rivals, ax=ax)


def _summary(region: "Region") -> str:
    size = region._size_if_allowed()
    text, mark, notes = str(region).partition("\nNote:")
    return f"{text}\n  {'size':<14}{'not stored' if size is None else f'{size:.6g}'}{mark}{notes}"


def _write_csv(lines: Iterator[str], out: str) -> None:
    from exactdb.runtime.aside import written_aside

    with nullcontext(sys.stdout.buffer) if out == "-" else written_aside(Path(out)) as stream:
        stream.writelines(map(str.encode, lines))


def _outcome_lines(region: "Region") -> Iterator[str]:
    yield "{},{},rejected\n".format(*region._model.outcomes)
    for first, (row, inside) in enumerate(
        zip(region.mask, region._model.possible(region.design), strict=True)
    ):
        yield "".join(f"{first},{at},{cell:d}\n" for at, cell in enumerate(row[inside].tolist()))


def _value_lines(values: list[Any]) -> Iterator[str]:
    for row in (values[0]._fields, *values):
        yield ",".join("" if cell is None else str(cell) for cell in row) + "\n"


def _value_table(region: "Region", values: list[Any]) -> Iterator[str]:
    first, (_, at_most, at_least) = region._model.outcomes[0], values[0]._fields
    join, blank = "or", "a blank is never met"
    if region.alternative == "equivalence":
        join, blank = "and", "a row with a blank rejects nothing"
    yield f"The test rejects if {first} <= {at_most} {join} {first} >= {at_least}; {blank}.\n"
    yield from aligned(values[0]._fields, values, missing="")


def _drawing(region: "Region", width: int) -> Iterator[str]:
    """The first count runs across and the second up, as in the picture."""

    (columns, rows), inside = region.mask.shape, region._model.possible(region.design)
    across, up = region._model.outcomes
    margin = max(len(str(rows - 1)), len(up))
    room = max(width - margin - 8, 20)
    pitch = 2 if 2 * columns <= room else 1
    step, rise = math.ceil(columns / room), math.ceil(rows / _MOST_LINES)
    if step > 1:  # keep the shape: a character is twice as high as it is wide
        rise = max(rise, math.ceil(2 * rows / room))
    firsts = range(0, columns, step)

    yield f"{up:>{margin}}"
    for second in reversed(range(0, rows, rise)):
        marks = (".#"[int(region.mask[a, second])] for a in firsts if inside[a, second])
        yield f"{second:>{margin}} " + " "[: pitch - 1].join(marks)
    every = 5 if 5 * pitch > len(str(columns)) else 10
    ticks = "".join(f"{first:<{every * pitch}}" for first in firsts[::every]).rstrip()
    yield f"{'':>{margin}} {ticks:<{pitch * len(firsts)}} {across}"
    sampled = f"; {across} in steps of {step}, {up} in steps of {rise}" if step * rise > 1 else ""
    yield f"# is rejected{sampled}"
