"""The game itself: its parameters, its equations, and play."""
