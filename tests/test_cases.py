import pytest

import bilevel_pyomo as bp
from bilevel_pyomo.algorithms.methods import METHODS

from .cases import LINEAR, NONLINEAR


def assert_answer(model, result, answer):
    if isinstance(answer, str):
        assert result.status == answer
        assert result.objective is None
    else:
        assert result.status == "optimal"
        assert result.objective == pytest.approx(answer, abs=1e-6)
        assert result.bound == pytest.approx(answer, abs=1e-5)
        assert result.verified
        assert bp.verify(model).objective == pytest.approx(answer, abs=1e-6)
        assert bp.verify(model)


@pytest.mark.parametrize("backend", ["auto", "highs", "scip"])
@pytest.mark.parametrize("name", LINEAR)
def test_auto_gives_the_known_answer(name, backend):
    model = LINEAR[name].model()
    assert_answer(model, bp.solve(model, backend=backend), LINEAR[name].answer)


@pytest.mark.parametrize("backend", ["highs", "scip"])
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("name", LINEAR | NONLINEAR)
def test_a_method_is_right_or_declines_as_described(name, method, backend):
    case = (LINEAR | NONLINEAR)[name]
    model = case.model()
    verdict = bp.describe(model, backend).methods[method]
    if method in case.exact.split() and (method, backend) != ("cuts", "highs"):
        assert verdict.exact
    if verdict.exact:
        assert_answer(model, bp.solve(model, method, backend), case.answer)
    else:
        with pytest.raises(bp.NotApplicableError) as refusal:
            bp.solve(model, method, backend)
        assert verdict.reason in str(refusal.value)


@pytest.mark.parametrize("name", NONLINEAR)
def test_auto_solves_the_cases_with_products(name):
    model = NONLINEAR[name].model()
    assert_answer(model, bp.solve(model), NONLINEAR[name].answer)


def test_kkt_declines_an_integer_follower_and_names_the_way_out():
    with pytest.raises(bp.NotApplicableError, match=r"lower\.y is integer.*'cuts'"):
        bp.solve(LINEAR["duality_gap"].model(), method="kkt")
