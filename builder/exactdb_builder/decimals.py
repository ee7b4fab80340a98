"""Format 1 has some limits as decimals, which other tools cannot read along with doubles."""

from exactdb.question.catalog import MATRIX_MODELS
from exactdb.store.files import file_layout, reader, short_limits, writer
from exactdb.store.files.folder import File, Folder
from exactdb_builder.destination import Destination


def unify(destination: Destination) -> None:
    """Where a folder of intervals has both types, copy the decimals to doubles."""
    files = Folder(destination.path, destination.entries).files
    for model in MATRIX_MODELS:
        intervals = [
            file
            for file in files
            if (file.entry.contents.kind, file.entry.contents.spec.model)
            == (file_layout.INTERVALS, model)
        ]
        decimal = list(filter(_has_decimals, intervals))
        for file in decimal if len(decimal) < len(intervals) else ():
            contents = file.entry.contents
            results: writer.Computed = {
                (design, level): limits
                for level in contents.levels
                for design, limits in reader.read(file, list(contents.designs()), level).items()
            }
            destination.replace(file.entry, *writer.encode(contents, results))


def _has_decimals(file: File) -> bool:
    return file.entry.version == 1 and short_limits.applies(*file.entry.contents[:2])
