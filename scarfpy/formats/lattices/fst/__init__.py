"""OpenFst's and Kaldi's automata."""
