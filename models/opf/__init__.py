"""Solve an optimal power flow, check it, and express it in MW and $/MWh."""
