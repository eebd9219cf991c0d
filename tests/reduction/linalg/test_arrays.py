"""Sparse products with rows, against dense ones."""

import numpy as np
import pytest
import scipy.sparse as sp

from reduction.linalg.arrays import times


@pytest.mark.parametrize("count", [0, 1, 2, 3, 4, 5])
@pytest.mark.parametrize("of_matrix", [1, 1 + 2j])
@pytest.mark.parametrize("of_rows", [1, 3 - 1j])
def test_few_rows_and_many_give_the_dense_product(count, of_matrix, of_rows):
    random = np.random.default_rng(count)
    matrix, rows = of_matrix * random.normal(size=(4, 6)), of_rows * random.normal(size=(count, 6))
    found = times(sp.csr_array(matrix), rows)
    assert found == pytest.approx(rows @ matrix.T)
    assert found.dtype == np.result_type(matrix, rows)
