"""Checks of the user's model and call, made before the first draw."""
