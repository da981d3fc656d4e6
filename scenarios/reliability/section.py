"""A scenario's `[reliability]` section."""

from scenarios.sections import Section


class Reliability(Section):
    """How outage states are drawn and welfare is shared."""
