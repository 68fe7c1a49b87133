"""The arithmetic of the descent."""
