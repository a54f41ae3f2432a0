"""Users' tables over time. `reader.py` is the one way in, and the rest serve it or use what it gives."""
