"""Compiled kernels, built from cext/. Private: arrays in, arrays out."""
