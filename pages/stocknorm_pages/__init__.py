"""The planner's pages: `routes` call the same use cases as the API, and `views` arrange what they give for reading."""
