"""Words as they are written, compared and said."""
