"""What a load-duration test shows without a damage model."""
