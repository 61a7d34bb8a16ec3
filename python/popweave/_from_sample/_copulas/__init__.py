"""One-parameter copulas: the families, their fit and their test."""
