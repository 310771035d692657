"""The global minimum of a linear or quadratic cost over a polyhedron with complementary pairs."""

import math
from fractions import Fraction

from .polyhedra import UnboundedError


def minimise(region, cost, pairs=(), cutoff=None):
    """The least value below `cutoff` and its point, or None. One slack of each pair must be zero.

    A quadratic cost need not be convex, but must be bounded below: it is seen to be unbounded only
    where it falls along an edge.
    """
    search = _Search(cost, cutoff)
    search.branch(region.copy(), pairs)
    return None if search.point is None else (search.value, search.point)


class _Search:
    def __init__(self, cost, cutoff):
        assert cost.degree <= 2
        self.cost, self.is_linear, self.names = cost, cost.degree < 2, cost.names
        self.scale, self.terms = cost.whole()
        self.value, self.point = cutoff, None
        self.branched, self.scanned = set(), set()

    def improves(self, value):
        return self.value is None or value < self.value

    def branch(self, region, pairs):
        zero = region.vanishing()
        if zero in self.branched:
            return
        self.branched.add(zero)
        pairs = [pair for pair in pairs if zero.isdisjoint(pair)]
        if not pairs and not self.is_linear:
            self.scan(region)
            return
        bound = None
        if self.is_linear:
            try:
                bound = region.descend(self.cost)
            except UnboundedError:
                if not pairs:
                    raise
        if bound is not None and not self.improves(bound):
            return
        broken = [pair for pair in pairs if all(region.forms[label][1] for label in pair)]
        if bound is not None and not broken:
            self.value, self.point = bound, region.point()
            return
        for label in (broken or pairs)[0]:
            if face := region.face(label):
                self.branch(face, pairs)

    def scan(self, region):
        """Some minimum lies on a face where the cost is linear, or else strictly convex."""
        zero = region.vanishing()
        if zero in self.scanned:
            return
        self.scanned.add(zero)
        self.drop_idle_lines(region)
        scale, matrix = self.restricted(region)
        if not any(any(row[1:]) for row in matrix[1:]):
            value = region.descend_form([scale, matrix[0][0], *(2 * a for a in matrix[0][1:])])
            if self.improves(value):
                self.value, self.point = value, region.point()
            return
        facets = [label for label in region.slacks if any(region.forms[label][2:])]
        steps = _lowest_point(matrix)
        if steps is not None:
            value = sum(a * t for a, t in zip(matrix[0], [1, *steps], strict=True)) / scale
            if not self.improves(value):
                return
            # A convex cost is least on a row that its free minimum breaks.
            facets = [label for label in facets if region.value(label, steps) < 0]
            if not facets:
                self.value, self.point = value, region.point(steps)
        elif len(matrix) == 2 and all(region.forms[label][2] > 0 for label in facets):
            raise UnboundedError
        for label in facets:
            if face := region.face(label):
                self.scan(face)

    def drop_idle_lines(self, region):
        """Redundant equalities leave their duals a line, and a line has no vertex."""
        for column in reversed(range(len(region.columns))):
            if isinstance(region.columns[column], str) and not any(
                region.forms[name][column] for name in self.names
            ):
                region.drop(column)

    def restricted(self, region):
        """The cost as (1, t)' matrix (1, t) / scale in the region's columns t."""
        common = math.lcm(*(region.forms[name][0] for name in self.names))
        size = len(region.columns) - 1
        vectors = {None: [(0, common)]}
        for name in self.names:
            denominator, *form = region.forms[name]
            vectors[name] = [(k, a * (common // denominator)) for k, a in enumerate(form) if a]
        matrix = [[0] * size for _ in range(size)]
        for names, coefficient in self.terms.items():
            left, right = (*names, None, None)[:2]
            for i, a in vectors[left]:
                for j, b in vectors[right]:
                    term = coefficient * a * b
                    matrix[i][j] += term
                    matrix[j][i] += term
        return 2 * self.scale * common**2, matrix


def _lowest_point(matrix):
    """The stationary point if the quadratic part is positive definite, else None."""
    rows, previous = [[*row[1:], -row[0]] for row in matrix[1:]], 1
    for k in range(len(rows)):
        top = rows[k]
        if top[k] <= 0:
            return None
        # Bareiss's division is exact, and each pivot is a leading minor.
        rows = [
            row
            if row is top
            else [(a * top[k] - row[k] * b) // previous for a, b in zip(row, top, strict=True)]
            for row in rows
        ]
        previous = top[k]
    return [Fraction(row[-1], row[k]) for k, row in enumerate(rows)]
