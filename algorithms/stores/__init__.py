"""Where outputs go: keeping them off the inputs, and replacing the earlier ones together or not at all."""
