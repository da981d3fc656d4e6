"""AC power flow, and how losses respond to demand. Tests hold it equal to the Pyomo model."""
