"""Periods, and what changes between them."""
