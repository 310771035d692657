"""What the KKT and strong-duality reformulations share: a dual system and its leader's products.

Bounds and substitutions are found on the scaled problem, where the LPs are trustworthy, and are
carried over to the system being built, which for an export is in the user's own units.
"""

from functools import cached_property

import numpy as np

from ..core.arrays import Floats, Indices, Mask, stack, union
from ..core.problem import BilevelProblem
from ..core.reformulation import BigM, Report
from ..presolve.scaling import scale
from ..subproblems.exact import ExactSolver
from .duality import DualSystem
from .indicators import add_switched_products
from .products import Digits, linearisable
from .proved_bounds import LP_EFFORT, ProvedBounds, prove_bounds
from .substitution import substitute_products

GIVEN = "given"


class DualModel:
    """A dual system with its leader's products, on which KKT and strong duality both build."""

    def __init__(
        self,
        problem: BilevelProblem,
        solver: ExactSolver,
        is_scaled: bool,
        system: DualSystem | None = None,
    ) -> None:
        self.problem, self._solver = problem, solver
        self.system = system or DualSystem(problem)
        self.builder = self.system.builder.copy()
        self.notes: list[str] = []
        self.big_m: list[BigM] = []
        self.is_scaled = is_scaled

    @cached_property
    def _scaled(self) -> DualSystem:
        return self.system if self.is_scaled else DualSystem(scale(self.problem))

    @cached_property
    def column_scales(self) -> Floats:
        """What one unit of each column of the scaled system is here."""
        system, scaled = self.system, self._scaled
        scales = np.ones(system.builder.width)
        scales[system.duals] = scaled.dual_units / system.dual_units
        has_slack = system.slacks >= 0
        scales[system.slacks[has_slack]] = (scaled.slack_units / system.slack_units)[has_slack]
        for result, first, second in system.builder.products.values():
            scales[result] = scales[first] * scales[second]
        return scales

    def prove(
        self, wanted: Indices, effort: float = LP_EFFORT, patience: float = np.inf
    ) -> ProvedBounds:
        factors = self.builder.program().products[:, 1:]
        found = prove_bounds(self._scaled, self._solver, union(wanted, factors), effort, patience)
        scales = self.column_scales
        return ProvedBounds(found.lower * scales, found.upper * scales, found.reasons)

    def assume(self, bounds: ProvedBounds, given: Floats, chosen: Mask) -> None:
        """Take the user's M for the multipliers of the chosen sides, where less is not proved."""
        system, sides = self.system, self.system.sides
        limits = given / abs(system.dual_units)
        is_assumed = chosen & (limits < bounds.sizes(system.duals))
        for role, each in sides.by_role(is_assumed):
            columns = system.duals[each]
            bounds.narrow(columns, -limits[each], limits[each], GIVEN)
            self.big_m += (
                BigM(key, f"dual_{role}", limit, "assumed", GIVEN)
                for key, limit in zip(sides.keys(each), given[each].tolist(), strict=True)
            )

    def report(self, method: str, *notes: str) -> Report:
        is_assumed = any(bound.origin == "assumed" for bound in self.big_m)
        count = len(self.builder.indicators)
        indicators = [f"{count} rows have no proved M, and are indicators"] * (count > 0)
        return Report(
            method=method,
            kind="restriction" if is_assumed else "exact",
            big_m=tuple(self.big_m),
            notes=(*notes, *self.notes, *indicators),
        )

    def substitute(self) -> None:
        """Replace the leader's products by linear terms wherever the KKT conditions allow."""
        problem, program = self.problem, self.builder.program()
        if len(problem.high_point.products) == 0:
            return
        scaled = self._scaled.problem
        for row, terms in substitute_products(self._scaled, self._solver).items():
            terms = terms / self.column_scales
            if row < 0:
                program = program.but(cost=terms * scaled.units.factor / problem.units.factor)
            else:
                if not self.is_scaled and scaled.row_factors is not None:
                    terms /= scaled.row_factors[row]
                matrix = program.matrix
                program = program.but(matrix=stack(matrix[:row], terms, matrix[row + 1 :]))
            place = "the leader's objective" if row < 0 else problem.row_names[row]
            shape = "convex" if terms[program.products[:, 0]].any() else "linear"
            self.notes.append(f"the products in {place} are made {shape} through strong duality")
        self.builder.restart(program)

    def drop_unused_products(self) -> None:
        program = self.builder.program()
        is_used = program.is_used
        is_used[program.products[is_used[program.products[:, 0]], 1:]] = True
        unused = program.products[~is_used[program.products[:, 0]]]
        self.builder.drop_products(unused)
        self.builder.restart(program.fixing(unused[:, 0], 0.0))

    def linearise(self, bounds: ProvedBounds) -> None:
        """Linearise the products that have a bounded integer factor, and report those left.

        A binary times a column without bounds becomes indicator rows.
        """
        builder, program = self.builder, self.builder.program()
        if len(program.products) == 0:
            return
        box = bounds.applied_to(program)
        names = self.column_labels()
        chosen = linearisable(program.products, program.integer, (box.lower, box.upper))
        digits = Digits.add(
            builder, {j: names[j][1] for j in chosen[:, 1].tolist()}, (box.lower, box.upper)
        )
        keys = [names[column][1] for column in chosen[:, 0]]
        digits.linearise(keys, chosen, (box.lower, box.upper), np.zeros(len(chosen), dtype=bool))
        for column in np.unique(chosen[:, 2]).tolist():
            size = float(max(abs(box.lower[column]), abs(box.upper[column])))
            role, source = names[column]
            self.big_m.append(BigM(source, role, size, "proved", bounds.reasons[column]))
        rest = builder.program().products
        is_binary = program.integer & (box.lower >= 0) & (box.upper <= 1)
        rest = np.where(is_binary[rest[:, [1]]], rest, rest[:, [0, 2, 1]])
        switched = rest[is_binary[rest[:, 1]]]
        add_switched_products(builder, [names[column][1] for column in switched[:, 0]], switched)
        left = [names[column][1] for column, _, _ in builder.products.values()]
        if left:
            shown = ", ".join(left[:3]) + ", ..." * (len(left) > 3)
            self.notes.append(f"{len(left)} products stay bilinear ({shown})")

    def column_labels(self) -> list[tuple[str, str]]:
        labels = [("variable", name) for name in self.problem.column_names]
        return labels + [
            (group.role, key) for group in self.builder.column_groups for key in group.keys
        ]
