"""Single-level solvers behind one protocol. A backend of your own needs only these names."""

from ..core.program import Program
from .protocol import Backend, Capability, Ending, Outcome, Request, Session

__all__ = ["Backend", "Capability", "Ending", "Outcome", "Program", "Request", "Session"]
