"""Power: a turbine's curve, forecasts for each site and for all together, and their scores."""
