"""Surveys that are repeated: a solution extended by more observations, and two epochs compared."""
