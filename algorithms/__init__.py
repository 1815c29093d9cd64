"""The Processing algorithms. Each declares its parameters, reads, calls the engine and writes."""
