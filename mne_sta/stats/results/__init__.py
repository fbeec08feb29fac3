"""Results as plain data, and their text."""
