"""The Karush-Kuhn-Tucker reformulation.

To the system of `duality` it adds, for each inequality, that the multiplier or the slack is zero:
as an SOS1 pair, or with a binary z and proved or given bounds as

    u_i <= M_i z_i,        s_i <= M'_i (1 - z_i).

Exact for continuous, convex followers that break ties in the leader's favour; the leader may be
mixed-integer. With an assumed M it is a restriction: its points are bilevel feasible, but the
optimum may be missing.
"""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from ..core import tolerances
from ..core.arrays import Floats, Mask, selection
from ..core.errors import NotApplicableError, OptionError
from ..core.reformulation import BigM, Reformulation
from ..core.rounding import padded
from .dual_model import GIVEN, DualModel
from .given_limits import given_limits
from .proved_bounds import LP_EFFORT, ProvedBounds, add_relaxed_gap

_ORIGINS = np.array(["proved", "assumed"], dtype=object)


@dataclass(frozen=True)
class KktOptions:
    """The options of the KKT reformulation.

    `big_m` is a number, a pair (slack, dual), or a mapping of names, or None, to either.
    """

    complementarity: Literal["auto", "sos1", "big_m"] = "auto"
    big_m: Any = None
    duality_cut: bool = False


def kkt(model: DualModel, options: KktOptions, bounds_pairs: bool = False) -> Reformulation:
    """Build the KKT reformulation, with a pair or big-M rows for each inequality."""
    system, builder, sides = model.system, model.builder, model.system.sides
    is_pair = ~sides.is_equality
    members = np.array([system.slacks, system.duals])
    given = given_limits(model.problem, sides.names, options.big_m)
    if options.complementarity == "sos1" and options.big_m is not None:
        raise OptionError(
            "big_m has no use without big-M rows. Drop it, or change complementarity."
        )
    model.substitute()
    model.drop_unused_products()

    has_binary = np.zeros(len(is_pair), dtype=bool)
    needs_limits = options.complementarity != "sos1" or bounds_pairs
    if needs_limits or options.duality_cut or builder.products:
        wanted = members[:, is_pair & needs_limits].ravel()
        bounds = model.prove(wanted, np.inf if options.complementarity == "big_m" else LP_EFFORT)
        # A global solver branches on the factors, and wants the tightest bounds on them.
        if options.duality_cut or bounds_pairs or (builder.products and model.is_scaled):
            builder.restart(bounds.applied_to(builder.program()))
        if options.duality_cut:
            add_relaxed_gap(system, builder, bounds)
        if options.complementarity != "sos1":
            has_binary = _add_big_m(model, bounds, given, options.complementarity == "big_m")
        model.linearise(bounds)
    for role, chosen in sides.by_role(is_pair & ~has_binary):
        builder.add_pairs(f"pair_{role}", sides.keys(chosen), *members[::-1, chosen])

    pairs = int((is_pair & ~has_binary).sum())
    counts = f"complementarity: {has_binary.sum()} pairs by big-M, {pairs} without"
    return Reformulation.extending(model.problem, builder, model.report("kkt", counts))


def _add_big_m(model: DualModel, bounds: ProvedBounds, given: Floats, is_required: bool) -> Mask:
    """Add big-M rows for the sides that have usable limits, and return which sides those are.

    Each array here has a line for the slacks and a line for the multipliers.
    """
    system, builder, sides = model.system, model.builder, model.system.sides
    members = np.array([system.slacks, system.duals])
    units = np.array([system.slack_units, abs(system.dual_units)])
    proved = bounds.upper[members]
    is_assumed = given / units < proved
    proved = np.minimum(
        padded(proved, model.column_scales[members]), np.maximum(given / units, proved)
    )
    limits = np.minimum(given / units, proved)
    is_safe = limits <= tolerances.SAFE_BIG_M * model.column_scales[members]
    is_safe &= limits <= tolerances.LARGEST_FACTOR
    is_usable = is_safe | np.isfinite(given) | (is_required & np.isfinite(limits))
    has_binary = ~sides.is_equality & is_usable.all(axis=0)
    if is_required:
        for side in np.flatnonzero(~sides.is_equality & ~has_binary):
            raise _missing_bound(sides.names[side], bool(sides.is_bound[side]), is_usable[:, side])
    if (has_binary & ~is_safe.all(axis=0)).any():
        model.notes.append("some M is so large that a solver's integrality tolerance may defeat it")

    for role, chosen in sides.by_role(has_binary):
        keys = sides.keys(chosen)
        is_tight = builder.add_binaries(f"tight_{role}", keys)
        for line, name in enumerate(("slack", "dual")):
            limit, member = limits[line, chosen], members[line, chosen]
            switch = selection(is_tight, builder.width, -limit if line else limit)
            terms = selection(member, builder.width), switch
            builder.add_rows(f"limit_{name}_{role}", keys, *terms, upper=0.0 if line else limit)
            values = (limit * units[line, chosen]).tolist()
            origins = _ORIGINS[is_assumed[line, chosen].astype(int)]
            reasons = np.where(is_assumed[line, chosen], GIVEN, bounds.reasons[member])
            labels = [f"{name}_{role}"] * len(keys)
            model.big_m += map(BigM._make, zip(keys, labels, values, origins, reasons, strict=True))
    return has_binary


def _missing_bound(name: str, is_bound: bool, is_usable: Mask) -> NotApplicableError:
    what = " or the ".join(
        part for part, known in zip(("slack", "dual"), is_usable, strict=True) if not known
    )
    return NotApplicableError(
        f"No M can be proved for the {what} of {'the bound on ' * is_bound}{name}. Bound the"
        " variables, use complementarity='sos1', which needs no M, or give one with big_m=, which"
        " the result then rests on."
    )
