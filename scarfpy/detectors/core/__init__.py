"""The framework: the protocol, its data, cross-fitting, and fitted detectors as files."""
