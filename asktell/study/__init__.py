"""A study: a ledger and a search, kept in step with each other."""
