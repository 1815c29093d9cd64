"""Makes the survey samples in plugin/samples: `python3 -m tools.samples`."""
