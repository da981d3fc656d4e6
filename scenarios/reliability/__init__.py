"""Outage models and the settings of the welfare allocation."""
