"""The three-phase network of a Case, and how participants are connected to it."""
