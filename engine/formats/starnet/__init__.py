"""STAR*NET data files, and the project options in their listings."""
