"""CTC search against its peers, terms, and forced alignment."""
