"""Short-term wind forecasts from a network of sites that talk only when they have news."""
