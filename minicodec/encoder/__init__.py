"""The encoder. Start with loop.py, which is the block diagram."""
