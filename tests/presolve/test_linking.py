"""What the follower's rows allow the linking forms, against enumeration."""

import itertools

import numpy as np
import pyomo.environ as pyo
import pytest

import bilevel_pyomo as bp
from bilevel_pyomo.modeling.extraction import extract
from bilevel_pyomo.presolve.linking import LinkingForms


@pytest.mark.parametrize("seed", range(10))
def test_a_ceiling_is_the_most_that_its_row_allows_in_the_box(seed):
    random = np.random.default_rng(seed)
    own, side = random.uniform(-9, 9, 3).round(2), random.uniform(0, 30, 1).round(2)[0]
    m = pyo.ConcreteModel()
    m.x, m.f = pyo.Var(domain=pyo.Integers, bounds=(-500, 500)), bp.LowerLevel()
    m.f.y = pyo.Var(range(3), domain=pyo.Integers, bounds=(-2, 3))
    y = np.array(list(m.f.y.values()))
    m.f.row = pyo.Constraint(expr=0.3 * m.x + own @ y <= side)
    m.f.cost, m.cost = pyo.Objective(expr=y.sum()), pyo.Objective(expr=m.x)
    problem = extract(m).problem
    forms, columns = LinkingForms(problem), problem.follower_columns
    lower, upper = problem.high_point.lower.copy(), problem.high_point.upper.copy()
    lower[columns], upper[columns] = np.sort(random.integers(-2, 4, (2, 3)), axis=0)

    ranges = map(np.arange, lower[columns], upper[columns] + 1)
    least = min(own @ each for each in itertools.product(*ranges))
    most = max(x for x in range(-500, 501) if 0.3 * x + least <= side + 1e-9)
    assert np.floor(forms.ceilings(lower, upper) / forms.matrix.data).tolist() == [most]
