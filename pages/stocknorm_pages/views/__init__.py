"""What a page shows, as plain data. These modules run in the API's helper processes, and load no web framework."""
