"""A module for each run kind, with its `picture(finished)` and the `COLUMNS` of its tables that show at first."""
