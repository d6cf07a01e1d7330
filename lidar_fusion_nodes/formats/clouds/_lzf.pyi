from lidar_fusion_nodes.geometry.arrays import Array

def decompress(packed: Array, out: Array) -> int:
    """Unpack uint8 `packed` into `out`. The bytes written, or -1 if damaged or too long."""
