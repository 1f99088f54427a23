"""One subdomain's constraints, factorization and Schur complement, in plain NumPy."""
