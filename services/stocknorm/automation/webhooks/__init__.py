"""Telling other systems of finished runs and publications, as Standard Webhooks."""
