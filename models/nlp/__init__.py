"""The bridge from a Pyomo model to a solver. It knows nothing of power systems."""
