"""The built-in filters, installed as `minicodec.filters`.

`NAME.py` is the filter NAME and calls it `FILTER`. Files that start with an underscore are their helpers.
Each uses only the public plug-in contract (docs/writing-a-filter.md).
"""
