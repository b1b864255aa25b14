"""Telling of events: other systems as Standard Webhooks, and people by email."""
