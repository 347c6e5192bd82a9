"""Estimating and mixing back-off n-gram LMs."""
