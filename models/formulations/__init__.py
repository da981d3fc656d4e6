"""The market's equations, as families of Pyomo variables and constraints. All is per unit."""
