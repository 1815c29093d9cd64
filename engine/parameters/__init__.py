"""Each parameter, declared once with its default, limits, unit and help. The dialogs, the command and `api` use these.

Nothing here imports NumPy, so the command can show its help without it. `engine/configuration.py` turns the values
into the engine's settings.
"""
