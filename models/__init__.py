"""The model and plan files of the five published methods."""
