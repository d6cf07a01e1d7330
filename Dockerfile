# UNTRIED: written without a Docker engine at hand.
#   docker build --build-arg DISTRO=humble -t lidar-fusion .
#   docker run --rm --net=host --ipc=host lidar-fusion \
#     ros2 launch lidar_fusion_nodes fusion.launch.xml cloud_topic:=/velodyne_points
# Without --ipc=host, Fast DDS's shared memory cannot reach a driver outside the container.
ARG DISTRO=jazzy
FROM ros:${DISTRO}-ros-base

WORKDIR /workspace
COPY package.xml src/lidar_fusion_nodes/
RUN apt-get update \
    && apt-get install -y --no-install-recommends python3-pip \
    && rosdep update --rosdistro "$ROS_DISTRO" \
    && rosdep install --from-paths src --ignore-src -y --skip-keys rviz2 \
    && rm -rf /var/lib/apt/lists/*
# For the command line only. ROS's messages need the NumPy they were built with.
RUN PIP_BREAK_SYSTEM_PACKAGES=1 pip3 install --no-cache-dir rosbags mcap rich \
    "numpy==$(python3 -c 'import numpy; print(numpy.__version__)')"

COPY . src/lidar_fusion_nodes/
RUN . "/opt/ros/$ROS_DISTRO/setup.sh" && colcon build

ENTRYPOINT ["bash", "-c", "source /workspace/install/setup.bash && exec \"$@\"", "--"]
CMD ["ros2", "launch", "lidar_fusion_nodes", "fusion.launch.xml"]
