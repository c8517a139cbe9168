"""What can be computed from a trace alone."""
