"""Features to engine arrays and back."""
