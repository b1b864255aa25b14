"""What Postgres keeps."""
