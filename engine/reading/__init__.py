"""Tables to a Network, with every cell checked."""
