"""A planner's day: the standing plan, what needs attention, edits, and what to show the boss."""
