# UNTRIED: this workflow has not run yet. .ci/run is the check that has.
name: ROS 2
on: [push, pull_request]

jobs:
  test:
    strategy:
      fail-fast: false
      matrix:
        distro: [humble, jazzy]
    runs-on: ubuntu-latest
    container:
      image: ros:${{ matrix.distro }}-ros-base
      options: --shm-size=2g  # each node maps a 32 MB segment
    defaults:
      run:
        shell: bash
    steps:
      - uses: actions/checkout@v4
        with:
          path: src/lidar_fusion_nodes
      - name: Install dependencies
        run: |
          apt-get update
          apt-get install -y python3-venv
          rosdep update --rosdistro "$ROS_DISTRO"
          rosdep install --from-paths src --ignore-src -y --skip-keys rviz2
      - name: Build with colcon
        run: source "/opt/ros/$ROS_DISTRO/setup.bash" && colcon build
      - name: Test
        run: source install/setup.bash && make -C src/lidar_fusion_nodes test
