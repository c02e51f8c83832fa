"""The `bayesalt` command."""
