"""A scenario's `[simulation]` section."""

from scenarios.sections import Section


class Simulation(Section):
    """What varies between snapshots, and how."""
