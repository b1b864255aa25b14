"""From raw rows to the demand and lead times that can be believed."""
