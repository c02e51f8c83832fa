"""Maximum likelihood, its intervals and its model checks."""
