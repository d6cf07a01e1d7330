"""ROS 1 and ROS 2 bags, read with no ROS installed, and MCAP bags written.

The storage files are walked here, not by rosbags or mcap: their readers need the index that a
recorder writes last, so they refuse the very recording that a power loss has cut off.
"""

from lidar_fusion_nodes.formats.bags.files import is_bag
from lidar_fusion_nodes.formats.bags.reader import Bag, BagMessage, Topic
from lidar_fusion_nodes.formats.bags.writer import BagWriter

__all__ = ['Bag', 'BagMessage', 'BagWriter', 'Topic', 'is_bag']
