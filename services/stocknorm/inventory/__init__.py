"""Inventory maths on numpy arrays: no tables and no I/O."""
