"""The decoder. Start with loop.py; references.py and order.py can wait."""
