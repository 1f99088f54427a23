"""XDMF, probes, checkpoints, the summary and plots."""
