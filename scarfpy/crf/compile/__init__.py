"""From utterances to feature tables, search graphs and numerators."""
