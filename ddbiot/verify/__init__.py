"""Closed-form solutions, error norms and the paper's tables."""
