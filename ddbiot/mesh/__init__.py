"""Cells and facets, boxes, mesh files and partitioning."""
