"""The three examples of the paper, computed and set beside its tables."""
