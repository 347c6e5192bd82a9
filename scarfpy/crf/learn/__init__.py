"""From compiled utterances to weights."""
