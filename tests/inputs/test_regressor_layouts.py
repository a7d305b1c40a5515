"""The shapes and types in which regressors come."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from jaxgarch import InputError, Model
from jaxgarch.inputs.options import request
from jaxgarch.inputs.regressors import Exogenous
from jaxgarch.inputs.series import as_data, attach, future_regressors

VALUES = np.array([[1.0, 2.0], [0.0, 4.0], [1.0, 6.0]])
TABLE = pd.DataFrame(VALUES, pd.bdate_range("2020-01-01", periods=3), ["a", "b"])
ONE, TWO = Model(x=("a",)), Model(x=("a", "b"))
FLAGS = TABLE["a"] > 0
BOOLEANS = [
    FLAGS,
    FLAGS.astype("boolean"),
    FLAGS.astype("bool[pyarrow]"),
    FLAGS.astype(object),
    FLAGS.astype("category"),
    FLAGS.to_numpy(),
    FLAGS.tolist(),
    pd.get_dummies(FLAGS, drop_first=True),
]
TABLES = [
    TABLE[["b", "a"]].assign(note="text"),
    TABLE.assign(a=FLAGS),
    TABLE.assign(a=FLAGS).to_numpy(),
    TABLE.to_dict(),
    TABLE.to_dict("list"),
    TABLE.to_dict("records"),
    {"b": VALUES[:, 1], "a": TABLE["a"]},
    {"a": TABLE["a"][::-1], "b": pd.Series(VALUES[:, 1])},
    pd.DataFrame(VALUES),
    VALUES.tolist(),
]


def both_ways(model, x, expected):
    assert_array_equal(attach(as_data(TABLE["b"]), model, Exogenous(x)).regressors, expected)
    assert_array_equal(future_regressors(model, 3, Exogenous(x)), expected)


@pytest.mark.parametrize("flags", BOOLEANS)
def test_booleans_are_regressors_but_not_returns(flags):
    both_ways(request("garch", x=flags).process.model, flags, VALUES[:, :1])
    with pytest.raises(InputError, match="not True and False"):
        as_data(flags)


@pytest.mark.parametrize("x", TABLES)
def test_tables(x):
    both_ways(TWO, x, VALUES)


@pytest.mark.parametrize(
    "x",
    [
        {"b": 2, "a": True},
        TABLE.iloc[0],
        TABLE[["b", "a"]].assign(a=FLAGS, note="text").iloc[0],
        [1, 2],
        pd.Series([1, 2]),
        pd.DataFrame(VALUES).iloc[0],
    ],
)
def test_one_day(x):
    assert_array_equal(future_regressors(TWO, 1, Exogenous(x)), [[1, 2]])


def test_one_regressor():
    for x in (1, [1], {"a": 1}, TABLE.iloc[0], pd.Series([1]), TABLE["a"][:1].rename(None)):
        assert_array_equal(future_regressors(ONE, 1, Exogenous(x)), [[1]])
    assert_array_equal(future_regressors(ONE, 2, Exogenous({"a": 5})), [[5], [5]])
    # The label 1 of this Series is a row, though the model's column has that name too.
    assert_array_equal(
        future_regressors(Model(x=("1",)), 2, Exogenous(pd.Series([5, 6]))), [[5], [6]]
    )


def test_a_fit_keeps_no_view_of_the_users_arrays():
    values = VALUES.copy()
    data = attach(as_data(values[:, 0]), TWO, Exogenous(values))
    values[:] = 9
    assert_array_equal(np.column_stack([data.values, data.regressors]), VALUES[:, [0, 0, 1]])


@pytest.mark.parametrize(
    ("x", "cause"),
    [
        (TABLE.rename(columns={"b": "c"}), "use those names"),
        (VALUES.T, "a row per day"),
        ([1, 2, 3], "1 column"),
        (TABLE.iloc[0], "needs 3 complete rows.*has 1"),
        (TABLE.assign(a="text"), "get_dummies"),
        (TABLE.assign(a=pd.array([True, None, False])), "lacks .a. on day 2"),
        ({"a": VALUES, "b": 1}, "one column"),
        ({"a": [1, 2], "b": [1, 2, 3]}, "has 2"),
        ([[1, 2], [3]], "must be numbers"),
        ([], "1 column"),
    ],
)
def test_refusals(x, cause):
    with pytest.raises(InputError, match=cause):
        future_regressors(TWO, 3, Exogenous(x))
