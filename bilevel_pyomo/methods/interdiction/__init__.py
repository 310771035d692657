"""`method="interdiction"`: zero-sum games in which the leader switches follower variables off."""

from ..declaration import Method, requiring
from ..requirements import interdiction_game, linearisable
from .solve import InterdictionOptions, solve_by_interdiction

METHOD = Method(
    "interdiction",
    lambda run, forms, options: solve_by_interdiction(run, forms.required_game(), options),
    requiring(linearisable, interdiction_game),
    InterdictionOptions,
)
