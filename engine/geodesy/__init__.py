"""Map projections and ground-to-grid reductions. The only user of pyproj."""
