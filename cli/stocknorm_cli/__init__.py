"""The `stocknorm` command."""
