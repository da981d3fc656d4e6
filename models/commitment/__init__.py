"""Which units run, and the prices that take account of that choice."""
