"""What the connectors of all ERPs share: the HTTP client, deltas of movements, and typed records."""
