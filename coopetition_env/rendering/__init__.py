"""Pictures of a game. Importing this package imports matplotlib."""

from coopetition_env.rendering.gif import save_gif
from coopetition_env.rendering.network import NetworkDrawing, draw_network

__all__ = ["NetworkDrawing", "draw_network", "save_gif"]
