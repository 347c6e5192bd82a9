"""Words and events by utterance: transcripts, streams and hypotheses."""
