"""Training the point classifier. Only `fitting.py` needs PyTorch, and imports it when called."""
