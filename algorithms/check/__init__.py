"""Finding what is wrong."""
