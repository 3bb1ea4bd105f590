"""Equilibria of the trust game, and the judge that measures how far a policy is from one."""

from coopetition_solvers.judge import Report, evaluate, policy_value
from coopetition_solvers.reference import constant_policy, myopic_policy, static_equilibrium
from coopetition_solvers.solution import ConvergenceWarning, Solution, load
from coopetition_solvers.solver.solve import solve

__all__ = [
    "ConvergenceWarning",
    "Report",
    "Solution",
    "constant_policy",
    "evaluate",
    "load",
    "myopic_policy",
    "policy_value",
    "solve",
    "static_equilibrium",
]
