"""Which coordinates the observations determine, and the network that is left to adjust without the others."""
