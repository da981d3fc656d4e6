"""Wind, solar and load models for simulations."""
