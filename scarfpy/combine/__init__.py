"""Joining several recognisers' outputs into one lattice."""
