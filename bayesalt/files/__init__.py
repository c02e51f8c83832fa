"""Reading and writing data, model and plan files."""
