"""The finite game on a grid, and exact values and best responses in it."""

from coopetition_solvers.grid.game import GridGame
from coopetition_solvers.grid.response import BestResponse, best_response, gains, profile_values
from coopetition_solvers.grid.tables import Profile

__all__ = ["BestResponse", "GridGame", "Profile", "best_response", "gains", "profile_values"]
