"""The SQL that shows a region as its outcomes or as its critical values, however it is stored."""

from exactdb.question.models.matrix_model import MatrixModel


def rejected(model: MatrixModel, outcomes: str) -> str:
    """`outcomes` is a query with each outcome's p-value, once for each stored level."""
    columns = ", ".join(model.sizes + model.outcomes)
    return f"SELECT alpha, {columns}, pvalue FROM ({outcomes}) WHERE pvalue <= alpha"


def critical_values(model: MatrixModel, outcomes: str, alternative: str) -> str:
    """`Edges.of`, in SQL. A region whose edges leave outcomes out gets no rows."""
    design, (first, second) = ", ".join(model.sizes), model.outcomes
    _, at_most, at_least = model.critical_names
    accepted = "FILTER (pvalue > alpha)"
    columns = (
        f"SELECT alpha, {design}, {second}, max({first}) AS top, count(*) {accepted} AS accepted,"
        f" min({first}) {accepted} AS low, max({first}) {accepted} AS high"
        f" FROM ({outcomes}) GROUP BY ALL"
    )
    # These stand in where every outcome is rejected.
    low, high = ("top + 1", "top") if alternative == "less" else ("0", "-1")
    return (
        f"SELECT alpha, {design}, {second}, nullif(coalesce(low, {low}) - 1, -1) AS {at_most},"
        f" nullif(coalesce(high, {high}), top) + 1 AS {at_least} FROM ({columns})"
        " QUALIFY bool_and(accepted = coalesce(high - low + 1, 0))"
        f" OVER (PARTITION BY alpha, {design})"
    )


def rejected_by_edges(model: MatrixModel, edges: str) -> str:
    """`edges` stands after FROM, and has the rows of files of critical values."""
    first, second = model.outcomes
    top = model.sizes[0] + f" - {second}" * model.has_pairs
    counts = (
        "range(0, coalesce(at_most + 1, 0)) || coalesce(others, [])"
        f" || range(coalesce(at_least, {top} + 1), {top} + 1)"
    )
    return (
        f"SELECT alpha, {', '.join(model.sizes)}, unnest({counts})::INTEGER AS {first}, {second},"
        f" NULL::DOUBLE AS pvalue FROM {edges}"
    )


def stored_values(model: MatrixModel, edges: str) -> str:
    second, at_most, at_least = model.critical_names
    return (
        f"SELECT alpha, {', '.join(model.sizes)}, {second}, at_most AS {at_most},"
        f" at_least AS {at_least} FROM {edges} WHERE others IS NULL"
    )
