"""The numerical work behind the descriptions in `spec`: searches, quadrature and the laws of crossing times."""
