"""Checks that several test modules share."""

import io

import pytest

import bilevel_pyomo as bp

from .cases import LINEAR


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


@pytest.fixture
def model():
    return LINEAR["moore_bard"].model()


def printed(model):
    stream = io.StringIO()
    model.pprint(ostream=stream)
    return stream.getvalue()
