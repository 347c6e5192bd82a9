"""A second pass, for evidence about whole sentences.

A neural LM's score depends on every earlier word, so it cannot be composed with a lattice. The
first CRF's best word sequences become a small lattice, each ending in an arc that carries its first
score and the scorers' values, and a second CRF is trained and searched on that like any other.
"""
