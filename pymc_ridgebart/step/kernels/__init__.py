"""The transitions that make up a draw. Each leaves the posterior as it is."""
