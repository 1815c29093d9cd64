"""Scripts for building and trying the plugin. They are not shipped."""
