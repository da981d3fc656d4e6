"""The mathematics: Pyomo formulations, power flow, and the bridge to the solver."""
