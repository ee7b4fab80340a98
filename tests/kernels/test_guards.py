"""C checks no indices, so each way into a kernel checks what it is given."""

import ast
import threading
from pathlib import Path

import numpy as np
import pytest

from exactdb import kernels
from exactdb.kernels import conditional, greedy, unconditional

RUNS = np.array([[0, 0, 1], [1, 1, 1]])
HALVES = np.full((1, 4), 0.5)


def fill(matrix, n1=3, n2=4, stop=4):
    unconditional.fill_statistics(unconditional.WALD_POOLED, n1, n2, False, 0.0, 0, stop, matrix)


@pytest.mark.parametrize("matrix", [np.empty((4, 4)), np.empty(20), np.empty((4, 5), np.float32)])
def test_an_array_of_another_shape_or_type_is_refused(matrix):
    with pytest.raises(TypeError, match=r"expected float64 of shape \(4, 5\)"):
        fill(matrix)


def test_results_are_never_written_to_a_copy_or_to_read_only_memory():
    with pytest.raises(ValueError, match="contiguous"):
        fill(np.empty((5, 4)).T)
    with pytest.raises(ValueError, match="read-only"):
        fill(np.frombuffer(bytes(160)).reshape(4, 5))


def test_an_input_may_lie_in_any_order():
    assert unconditional.probabilities(np.asfortranarray(RUNS), 1, 1, False, HALVES, 0.0) == 0.75


def test_rows_beyond_the_matrix_are_refused():
    with pytest.raises(IndexError):
        fill(np.empty((4, 5)), stop=5)


@pytest.mark.parametrize("size", [-1, 2**31 - 1, 2**62])
def test_a_size_whose_products_could_overflow_is_refused(size):
    with pytest.raises(ValueError, match="no kernel takes"):
        unconditional.probabilities(RUNS, size, 1, False, HALVES, 0.0)


def test_products_of_counts_do_not_overflow_at_the_largest_size():
    n, a, b = 2**31 - 2, 2**30, 2**30 - 40_000
    z = unconditional.statistic(unconditional.WALD_POOLED, a, b, n, n, 0.0)
    assert z == pytest.approx((a - b) / ((a + b) * (2 * n - a - b) / (2 * n)) ** 0.5, rel=1e-9)


@pytest.mark.parametrize("cell", [-1.0, np.nan])
def test_a_cell_that_is_no_count_never_indexes_the_factorials(cell):
    cells, table = np.array([[cell], [2.0], [3.0], [4.0]]), conditional.scaled_factorials()
    with pytest.raises(ValueError, match="not a count"):
        conditional.fill_answers(cells, (1, 0), conditional.LESS, 1.0, table, 0, np.empty((3, 1)))


@pytest.mark.parametrize(("cell", "starts"), [(1.0, [0, 3]), (1.0, [0, 2, 1]), (np.nan, [0, 2])])
def test_sets_of_strata_stay_inside_their_tables(cell, starts):
    cells, out = np.full((2, 4), cell), np.empty(len(starts) - 1)
    with pytest.raises((IndexError, ValueError), match=r"not a range|out of order"):
        conditional.fill_strata_estimates(cells, np.array(starts), out, lambda: None)


@pytest.mark.parametrize("paired", [False, True])
def test_rates_that_are_not_numbers_stay_inside_the_workspace(paired):
    assert unconditional.probabilities(RUNS, 9, 9, paired, HALVES * np.nan, 0.0).shape == (1,)


def test_other_threads_run_while_a_kernel_does():
    """A thread can see a half-filled matrix only if the kernel has let go of the GIL."""
    matrix = np.full((601, 601), np.nan)
    arguments = (unconditional.FISHER_MID, 600, 600, False, 1.5, 0, 601, matrix)
    worker = threading.Thread(target=unconditional.fill_statistics, args=arguments)
    worker.start()
    half_filled = False
    while worker.is_alive() and not half_filled:
        half_filled = not np.isnan(matrix[0, 0]) and np.isnan(matrix[-1, -1])
    worker.join()
    assert half_filled


@pytest.mark.parametrize("module", [conditional, greedy, unconditional])
def test_each_stub_lists_what_its_module_has(module):
    name = module.__name__.rpartition(".")[2]
    stub = ast.parse(Path(kernels.__file__).with_name(f"{name}.pyi").read_text())
    listed = {node.name for node in stub.body if isinstance(node, ast.FunctionDef | ast.ClassDef)}
    listed |= {node.target.id for node in stub.body if isinstance(node, ast.AnnAssign)}
    assert listed == {name for name in vars(module) if not name.startswith("_")} - {"np"}
