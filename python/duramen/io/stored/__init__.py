"""What Duramen writes and opens again: results, calibrations and study files."""
