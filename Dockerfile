# UNTRIED: written without a Docker engine at hand.
#   docker build --build-arg DISTRO=humble -t lidar-fusion .
# Beside a driver, shared memory needs the host's IPC and the driver's user:
#   docker run --rm --net=host --ipc=host --user "$(id -u):$(id -g)" -e HOME=/tmp lidar-fusion \
#     ros2 launch lidar_fusion_nodes fusion.launch.py cloud_topic:=/velodyne_points
# On its own, the container needs more than Docker's 64 MB of it, since each process takes 34 MB:
#   docker run --rm --shm-size=1g --user "$(id -u):$(id -g)" -e HOME=/tmp -v "$PWD:/data" \
#     lidar-fusion ros2 launch lidar_fusion_nodes fusion.launch.py bag:=/data/drive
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
CMD ["ros2", "launch", "lidar_fusion_nodes", "fusion.launch.py"]
