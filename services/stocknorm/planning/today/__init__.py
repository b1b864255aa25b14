"""Today: what needs a planner, as one list ranked by money."""
