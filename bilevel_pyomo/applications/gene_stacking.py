"""The gene-stacking model of Xu (2012, chapter 2): a MILP with two objectives and no follower.

Each target line takes every locus from one parent, and together they must hold every desirable
allele. Switching parents between two loci takes a recombination, which is unlikely; and a line
drawn from n parents takes `ceil(log2 n)` generations.

Index k runs over `targets` single lines, and then over the parents and pairs of parents that cover
all loci. Each of those counts all lines drawn from it at once, which removes most of the symmetry.
"""

import itertools
import math
from collections.abc import Sequence
from typing import Any

import pyomo.environ as pyo

from ..analysis.frontier import Frontier
from ..core.errors import ModelError
from ..modeling.api import frontier


def gene_stacking(
    alleles: Sequence[Sequence[int]], recombination: Sequence[float], targets: int = 1
) -> Any:
    """Build the model that stacks the parents' desirable alleles into target lines.

    `alleles[i][j]` is parent j's allele at locus i: 0 if unwanted, else a variant to keep.
    `likelihood`, a natural logarithm, is maximised. `generations` is the second objective.
    """
    _check(alleles, recombination, targets)
    loci, parents, lines = range(len(alleles)), range(len(alleles[0])), range(targets)
    pairs = [pair for size in (1, 2) for pair in itertools.combinations(parents, size)]
    pairs = [pair for pair in pairs if all(any(row[j] for j in pair) for row in alleles)]
    sources = [parents] * targets + pairs
    useful = [
        (i, j, k) for k, group in enumerate(sources) for i in loci for j in group if alleles[i][j]
    ]
    depths = range(math.ceil(math.log2(len(parents))) + 1)
    model = pyo.ConcreteModel()
    model.takes = takes = pyo.Var(
        useful,
        domain=pyo.NonNegativeIntegers,
        bounds=lambda _, i, j, k: (0, 1 if k in lines else targets),
    )
    model.leaves = leaves = pyo.Var(
        [each for each in useful if each[0] + 1 in loci], bounds=(0, None)
    )
    model.uses = uses = pyo.Var(parents, lines, domain=pyo.Binary)
    model.exists = exists = pyo.Var(range(len(sources)), domain=pyo.NonNegativeIntegers)
    model.depth = depth = pyo.Var(depths, domain=pyo.Binary)
    model.rows = rows = pyo.ConstraintList()
    rows.add(sum(depth.values()) == 1)
    rows.add(sum(exists.values()) <= targets)
    for k, group in enumerate(sources):
        if k in lines:
            rows.add(sum(uses[:, k]) <= sum(2**t * depth[t] for t in depths[2:]))
            rows.add(exists[k] <= (exists[k - 1] if k else 1))
        elif len(group) == 2:
            rows.add(exists[k] <= targets * (1 - depth[0]))
        for i in loci:
            rows.add(sum(takes[i, j, k] for j in group if alleles[i][j]) == exists[k])
    for i, j, k in useful:
        if k in lines:
            rows.add(takes[i, j, k] <= uses[j, k])
        if i + 1 in loci:
            rows.add(
                leaves[i, j, k] >= takes[i, j, k] - (takes[i + 1, j, k] if alleles[i + 1][j] else 0)
            )
    richest = max(loci, key=lambda i: len(set(alleles[i]) - {0}))
    for i in loci:
        for rank, variant in enumerate(sorted(set(alleles[i]) - {0})):
            # Lines are interchangeable, so one locus may hand out its variants in order.
            barred = lines[rank + 1 :] if i == richest else ()
            holders = (
                takes[i, j, k]
                for at, j, k in useful
                if at == i and alleles[i][j] == variant and k not in barred
            )
            rows.add(sum(holders) >= 1)
    intact = sum(math.log(1 - rate) for rate in recombination)
    odds = [math.log(rate / (1 - rate)) for rate in recombination]
    model.likelihood = pyo.Objective(
        expr=intact * sum(exists.values()) + sum(odds[i] * leaves[i, j, k] for i, j, k in leaves),
        sense=pyo.maximize,
    )
    model.generations = pyo.Objective(expr=sum(t * depth[t] for t in depths))
    model.generations.deactivate()
    return model


def likelihood_frontier(model: Any, backend: str = "highs", **options: Any) -> Frontier:
    """The frontier of log-likelihood against generations.

    The options are those of `bp.frontier`.
    """
    return frontier(model, model.generations, backend=backend, **options)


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
