"""Plain, validated, immutable descriptions of data, models, questions and plans."""
