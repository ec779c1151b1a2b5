"""Wind as data: conventions, readers, synthetic wind, statistics, scores and power curves."""
