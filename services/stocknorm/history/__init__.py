"""From raw rows to the demand and lead times that can be believed. `steps` lists the steps in order, one a file."""
