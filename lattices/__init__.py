"""The sample set that `scarfpy demo` uses; see CREDITS.md."""
