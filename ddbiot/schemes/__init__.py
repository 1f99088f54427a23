"""The initial state, the monolithic scheme, the two splits and the time grid."""
