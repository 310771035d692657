"""The gene-stacking model of Xu (2012, chapter 2): a MILP with two objectives and no follower.

Each target line takes every locus from one parent, and together they must hold every desirable
allele. Switching parents between two loci takes a recombination, which is unlikely; and a line
drawn from n parents takes `ceil(log2 n)` generations.
"""

import math
from collections.abc import Sequence
from typing import Any

import pyomo.environ as pyo

from ..algorithms.frontier import Frontier
from ..core.errors import ModelError
from ..modeling.api import frontier


def gene_stacking(
    alleles: Sequence[Sequence[int]], recombination: Sequence[float], targets: int = 1
) -> Any:
    """`alleles[i][j]` is parent j's allele at locus i: 0 if unwanted, else a variant to keep.

    `likelihood`, a natural logarithm, is maximised. `generations` is the second objective.
    """
    _check(alleles, recombination, targets)
    loci, parents, lines = range(len(alleles)), range(len(alleles[0])), range(targets)
    useful = [(i, j) for i in loci for j in parents if alleles[i][j]]
    inner = [(i, j) for i, j in useful if i + 1 in loci]
    depths = range(math.ceil(math.log2(len(parents))) + 1)
    model = pyo.ConcreteModel()
    model.takes = takes = pyo.Var(useful, lines, domain=pyo.Binary)
    model.leaves = leaves = pyo.Var(inner, lines, bounds=(0, 1))
    model.uses = uses = pyo.Var(parents, lines, domain=pyo.Binary)
    model.exists = exists = pyo.Var(lines, domain=pyo.Binary)
    model.depth = depth = pyo.Var(depths, domain=pyo.Binary)
    model.rows = rows = pyo.ConstraintList()
    rows.add(sum(depth.values()) == 1)
    for k in lines:
        rows.add(sum(uses[:, k]) <= sum(2**t * depth[t] for t in depths))
        # The lines are interchangeable.
        rows.add(exists[k] <= (exists[k - 1] if k else 1))
        for i in loci:
            rows.add(sum(takes[i, :, k]) == exists[k])
        for i, j in useful:
            rows.add(takes[i, j, k] <= uses[j, k])
        for i, j in inner:
            rows.add(
                leaves[i, j, k] >= takes[i, j, k] - (takes[i + 1, j, k] if alleles[i + 1][j] else 0)
            )
    richest = max(loci, key=lambda i: len(set(alleles[i]) - {0}))
    for i in loci:
        for line, variant in enumerate(sorted(set(alleles[i]) - {0})):
            # One locus may as well hand its variants to the first lines in order.
            holders = [line] if i == richest else lines
            rows.add(
                sum(takes[i, j, k] for j in parents if alleles[i][j] == variant for k in holders)
                >= 1
            )
    intact = sum(math.log(1 - rate) for rate in recombination)
    odds = [math.log(rate / (1 - rate)) for rate in recombination]
    model.likelihood = pyo.Objective(
        expr=intact * sum(exists.values()) + sum(odds[i] * leaves[i, j, k] for i, j, k in leaves),
        sense=pyo.maximize,
    )
    model.generations = pyo.Objective(expr=sum(t * depth[t] for t in depths))
    model.generations.deactivate()
    return model


def likelihood_frontier(model: Any, **options: Any) -> Frontier:
    """Log-likelihood against generations. The options are those of `bp.frontier`."""
    return frontier(model, model.generations, **options)


def _check(alleles: Sequence[Sequence[int]], recombination: Sequence[float], targets: int) -> None:
    if (
        len({len(row) for row in alleles}) != 1
        or len(alleles[0]) < 2
        or len(recombination) != len(alleles) - 1
    ):
        raise ModelError(
            "Give each locus an allele for each of two or more parents, and each gap a rate."
        )
    for locus, row in enumerate(alleles):
        variants = len(set(row) - {0})
        if not 0 < variants <= targets:
            raise ModelError(
                f"Locus {locus} has {variants} desirable variants; there must be 1 to"
                f" targets={targets}."
            )
    for gap, rate in enumerate(recombination):
        if not 0 < rate < 0.5:
            raise ModelError(
                f"The recombination rate after locus {gap} is {rate}, not between 0 and 0.5."
            )
