"""ROS 2 nodes, a file each. No other folder imports rclpy.

A file holds a Part, which converts, calls and publishes, and a `main` that runs it. The `pipeline`
node runs several Parts in one process.
"""

import os

CHAIN = ('ground_removal', 'clustering', 'box_fitting', 'time_synchronizer', 'hldf')

# NumPy's BLAS would otherwise spin a thread per core, in every node, for 3 x 3 products.
os.environ.setdefault('OPENBLAS_NUM_THREADS', '1')
