"""Sparse Cholesky with the selected inverse. It knows no surveying."""
