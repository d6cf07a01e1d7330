"""Evidence of motion from free space: what stands where an earlier scan saw through."""
