"""Feature generators: from an utterance to named values on its arcs."""
