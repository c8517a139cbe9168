"""What questions are asked of: a forest, an estimator's terms, or a variable of a model."""
