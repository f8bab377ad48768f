"""Syntax: how headers, macroblocks and side information become bits, and back."""
