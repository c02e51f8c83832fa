"""From a table to test data: the role of each column, and the record of how it was read."""
