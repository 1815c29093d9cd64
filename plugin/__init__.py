"""The life cycle of the plugin, its provider, and the files that it ships."""
