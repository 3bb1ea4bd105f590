"""Sweeps, calibration to observed trust, and the paper's results recomputed. See docs/analysis.md and docs/paper.md."""

from coopetition_env.analysis.calibration.fitting import calibrate
from coopetition_env.analysis.calibration.observations import Observations, read_observations
from coopetition_env.analysis.calibration.results import Calibration
from coopetition_env.analysis.paper.factorial import paper_sweep
from coopetition_env.analysis.paper.reproduction import Reproduction, reproduce
from coopetition_env.analysis.sweeps import Sweep, sweep

__all__ = [
    "Calibration",
    "Observations",
    "Reproduction",
    "Sweep",
    "calibrate",
    "paper_sweep",
    "read_observations",
    "reproduce",
    "sweep",
]
