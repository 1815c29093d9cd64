"""The columns of the output layers, in the user's units, and the verdicts in words. The HTML is in `report`."""
