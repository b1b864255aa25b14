"""From a sheet of cells to a checked table."""
