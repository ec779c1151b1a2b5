"""A live star: nodes that only send, and the hub that forecasts and keeps the record."""
