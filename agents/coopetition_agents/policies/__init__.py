"""Neural policies: what an actor sees, the network that acts on it, and their file."""
