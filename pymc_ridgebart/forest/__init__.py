"""Trees in memory and in the trace, and their value at given rows."""
