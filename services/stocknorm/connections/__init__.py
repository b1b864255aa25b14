"""Connections to live ERPs: their keys, pulling their data, and writing levels back."""
