"""The HTTP API and the planner's pages."""
