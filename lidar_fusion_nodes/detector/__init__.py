"""Finding objects in an image with a neural network. Its libraries are imported on first use."""
