"""Showing a study. `comparison` and `effect` say what is shown; the other modules say how."""
