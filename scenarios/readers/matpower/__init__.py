"""MATPOWER case files: parsed, evaluated in a closed subset of MATLAB, then converted."""
