"""Clear many snapshots of a feeder at once, without a general optimiser."""
