"""Scenarios × methods × seeds, each judged on the same starts. See docs/benchmark.md."""

from coopetition_agents.benchmark.results import Results
from coopetition_agents.benchmark.running import run

__all__ = ["Results", "run"]
