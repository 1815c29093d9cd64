"""Field control: the conditions that the observations must meet, found before any adjustment."""
