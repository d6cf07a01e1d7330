"""From the classes of points to objects: clusters within classes, and names all round."""
