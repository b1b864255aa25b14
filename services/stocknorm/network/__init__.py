"""From tables to arrays: stock points, the supply graph, demand and lead times."""
