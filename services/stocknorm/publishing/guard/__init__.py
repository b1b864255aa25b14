"""Judging a publication as a whole, so that a bad night's data does not reach the ERP."""
