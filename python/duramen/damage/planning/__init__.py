"""Plan a load-duration test."""
