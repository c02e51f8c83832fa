"""Criteria for test plans, and the search for the best plan."""
