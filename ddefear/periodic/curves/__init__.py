"""Bifurcations of cycles, followed in two parameters."""
