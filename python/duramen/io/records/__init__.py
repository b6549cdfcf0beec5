"""From a table to pieces, tests, histories and snow."""
