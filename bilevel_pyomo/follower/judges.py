"""The verifier and the responder that suit a problem. Those for formulas are imported on demand."""

from ..backends.protocol import Backend, Request
from ..backends.registry import backends_for
from ..core.arrays import Floats
from ..core.clock import Clock
from ..core.problem import BilevelProblem
from .response import Responder
from .verification import Verification, Verifier


def verifier_for(problem: BilevelProblem, backend: Backend, request: Request) -> Verifier:
    if problem.nonlinearity is None:
        return Verifier(problem, backend, request)
    from .nonlinear.verification import NonlinearVerifier

    return NonlinearVerifier(problem, backend, request)  # type: ignore[arg-type]


def responder_for(verifier: Verifier) -> Responder:
    if verifier.problem.nonlinearity is None:
        return Responder(verifier)
    from .nonlinear.response import NonlinearResponder

    return NonlinearResponder(verifier)  # type: ignore[arg-type]


def verify_point(
    problem: BilevelProblem, point: Floats, backend: str | Backend, worst_case: bool = False
) -> Verification:
    """Verify a point in the user's units against all rows, and solve each follower afresh."""
    clock = Clock()
    with clock.raising_on_ctrl_c():
        verifier = verifier_for(problem, backends_for(backend)[0], Request(clock))
        return verifier.check(point, worst_case)
