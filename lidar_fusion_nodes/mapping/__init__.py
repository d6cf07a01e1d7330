"""Registered clouds and occupancy grids."""
