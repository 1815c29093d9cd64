"""Starting coordinates."""
