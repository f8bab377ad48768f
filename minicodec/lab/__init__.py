"""Experiments on top of the codec: measures, comparisons, the papers, the inspector."""
