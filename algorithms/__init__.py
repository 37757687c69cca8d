"""The toolbox entries, one a file, and what they share."""
