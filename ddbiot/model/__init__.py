"""A case applied to a rank's cells: materials, boundary conditions, sources, and their checks."""
