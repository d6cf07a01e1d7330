"""Has only C functions, which _heading.pxd declares."""
