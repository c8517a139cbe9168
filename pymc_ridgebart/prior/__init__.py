"""The priors of a forest, of its rules, of its ridges and of what its trees share."""
