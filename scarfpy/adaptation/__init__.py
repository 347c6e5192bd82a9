"""`adapt` and `transcribe`: a ready-made experiment, and running what it learned on new audio."""
