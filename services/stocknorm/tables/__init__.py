"""Input tables: their declarations, and reading, checking and writing files."""
