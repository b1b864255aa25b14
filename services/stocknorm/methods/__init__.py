"""Run kinds: each turns tables and parameters into a result."""
