"""The models and methods on offer. `exactdb.methods` registers them."""

from collections.abc import Callable

from exactdb.question.models.matrix_model import MatrixModel
from exactdb.question.models.model import MODELS, Model
from exactdb.question.models.pairs import PAIRS
from exactdb.question.models.two_groups import TWO_GROUPS
from exactdb.question.spec import MethodRecord

MATRIX_MODELS: dict[str, MatrixModel] = {model.name: model for model in (TWO_GROUPS, PAIRS)}
"""Those that a database can hold, so a new one needs a new format version."""

MODELS.update(MATRIX_MODELS)


def register_model(model: Model, *records: MethodRecord) -> None:
    """A record that names no parameters takes all of the model's."""
    MODELS[model.name] = model
    for record in records:
        record.model, record.parameters = model.name, record.parameters or tuple(model.effects)
    register(*records)


def register(*records: MethodRecord) -> None:
    for record in records:
        if MODELS[record.model].methods.setdefault(record.name, record) is not record:
            raise ValueError(f"the {record.model} model has a method {record.name!r} already")


def chosen_by(paired: bool) -> MatrixModel:
    """The model that a `paired` flag or key names."""
    return PAIRS if paired else TWO_GROUPS


def records_of(model: Model) -> list[MethodRecord]:
    """The first is the default."""
    return list(model.methods.values())


def first_method(model: Model, suits: Callable[[MethodRecord], object]) -> str | None:
    """The name of a method to recommend."""
    return next((record.name for record in records_of(model) if suits(record)), None)
