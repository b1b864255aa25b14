"""A dataset's recommendations: publishing runs, approving, overriding, restoring, and following what changed."""
