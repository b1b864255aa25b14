"""From bytes and frames to sheets of cells."""
