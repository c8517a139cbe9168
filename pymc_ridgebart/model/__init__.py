"""The variable that declares a forest in a PyMC model, its data and its Ops."""
