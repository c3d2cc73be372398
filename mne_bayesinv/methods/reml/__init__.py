"""Source priors weighed by their evidence."""
