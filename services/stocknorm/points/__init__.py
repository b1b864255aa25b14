"""Stock points: which one a row means, in which unit, and what there is to say about it."""
