"""BDM1, the five-field forms and their condensation to traces, in plain NumPy."""
