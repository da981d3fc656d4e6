"""pandapower networks, as objects and as JSON."""
