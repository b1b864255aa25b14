"""Processes that execute runs."""
