"""Play a bag through the real nodes and collect what they publish."""
