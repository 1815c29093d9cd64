"""The reports, as self-contained HTML with SVG pictures. Their columns come from `outputs`."""
