"""Error rates, intervals, plots and reports."""
