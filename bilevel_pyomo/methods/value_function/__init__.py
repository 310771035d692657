"""`method="value_function"`: outer loops that approximate the follower's value function."""

from ..declaration import Method
from .solve import ValueFunctionOptions, caveat, obstacle, solve_by_value_function

METHOD = Method(
    "value_function", solve_by_value_function, obstacle, ValueFunctionOptions, caveat=caveat
)
