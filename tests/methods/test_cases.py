import re

import pytest

import bilevel_pyomo as bp

from ..support.assertions import assert_answer
from ..support.cases import ALL, LINEAR


@pytest.mark.parametrize("name", ALL)
def test_auto_gives_the_known_answer(name):
    for backend in (
        ["auto"] if name in ("convex_quadratic_follower", "nash_followers") else ["auto", "highs"]
    ):
        model = ALL[name].model()
        assert_answer(model, bp.solve(model, backend=backend), ALL[name].answer)


@pytest.mark.parametrize("backend", ["highs", "scip"])
@pytest.mark.parametrize("name", ALL)
def test_each_method_is_right_or_declines_as_described(name, backend):
    case = ALL[name]
    for method, verdict in bp.describe(case.model(), backend).methods.items():
        model = case.model()
        if method in case.exact.split() and (method, backend) != ("cuts", "highs"):
            assert verdict.exact, method
        if verdict.exact:
            assert_answer(model, bp.solve(model, method, backend), case.answer)
        elif verdict.applies:
            result = bp.solve(model, method, backend)
            if result.status not in ("feasible", "unknown"):
                assert_answer(model, result, case.answer)
        else:
            with pytest.raises(bp.NotApplicableError, match=re.escape(verdict.reason)):
                bp.solve(model, method, backend)


def test_kkt_declines_an_integer_follower_and_names_the_way_out():
    with pytest.raises(bp.NotApplicableError, match=r"lower\.y is integer.*'cuts'"):
        bp.solve(LINEAR["duality_gap"].model(), method="kkt")
