"""The mathematics, written once in PyTensor: exposure, likelihood, quantities."""
