"""Other methods that the benchmark runs beside the selectors; see docs/rivals.md."""
