"""The decoder. Start with loop.py; references.py, order.py and damage.py can wait."""
