"""Tryton, over its REST API."""
