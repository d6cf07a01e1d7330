"""Estimate each camera's rotation error from the objects, while the pipeline runs."""
