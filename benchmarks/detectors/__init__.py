"""For the detectors' pages."""
