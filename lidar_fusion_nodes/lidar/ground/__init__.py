"""Ground removal, a file per method.

Each has `segment(columns, kind, plane, settings)`, which marks GROUND in `kind` and returns every
point's height above the ground. It may overwrite the columns.
"""
