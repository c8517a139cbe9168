"""The stored format, the prior, the activations and the evaluation of a forest."""
