"""Solve the two stages of the reliability-aware welfare allocation."""
