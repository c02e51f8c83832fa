"""Monte Carlo studies: many simulated tests, each fitted, and how well the answers match the truth."""
