"""Catching the mistakes that raise no error of their own but would ruin an experiment.

The thresholds are loose on purpose. A mistake is an error only when no sound input looks like it;
what is merely odd gets a warning.
"""
