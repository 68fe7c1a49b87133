"""Statistical models of results, for the core and the built-in strategies. Not a public API."""
