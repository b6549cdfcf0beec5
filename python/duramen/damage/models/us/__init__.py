"""The US model."""
