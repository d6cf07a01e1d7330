"""Only C functions, which _l_shape.pxd declares."""
