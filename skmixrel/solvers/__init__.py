"""Solvers for the M-step, and the protocol that a user's own solver follows."""

from skmixrel.solvers._continuation import Continuation
from skmixrel.solvers._newton import Newton
from skmixrel.solvers._protocol import Objective, Solver
from skmixrel.solvers._scipy import BFGS, NelderMead

__all__ = ["BFGS", "Continuation", "NelderMead", "Newton", "Objective", "Solver"]
