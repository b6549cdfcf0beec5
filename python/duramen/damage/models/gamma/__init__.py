"""The Gamma-process model."""
