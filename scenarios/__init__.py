"""What a run is and what it yields: the schema, the built-in scenarios and their data."""
