"""The forest as a PyMC variable, and the step method that samples it."""
