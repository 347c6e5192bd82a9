"""Files, in packages by what they hold, over the shared layer `common`."""
