"""Parts that several kinds of detector share: labels, networks, alignment and measures."""
