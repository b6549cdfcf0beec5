"""The Canadian model."""
