"""The judge: what a policy is worth, and what each actor would gain by deviating from it alone."""

from coopetition_solvers.judge.evaluation import evaluate, policy_value
from coopetition_solvers.judge.report import Report

__all__ = ["Report", "evaluate", "policy_value"]
