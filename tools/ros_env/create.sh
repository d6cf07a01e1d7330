#!/usr/bin/env bash
# create.sh DIR: a virtual environment with the build tools. It sees the sourced ROS 2 if there is
# one, and else is ready for the wheels.
set -euo pipefail
venv=$1
python=${PYTHON:-python3}
base=${ROS_DISTRO:-wheels}

# The wheels must never meet a sourced ROS, so an environment of the other kind is rebuilt.
clear=()
if [ -f "$venv/.base" ] && [ "$(cat "$venv/.base")" != "$base" ]; then clear=(--clear); fi

if [ "$base" != wheels ]; then
  "$python" -c 'import rclpy, vision_msgs' ||
    { echo "Install the package's dependencies first: rosdep install --from-paths . -y" >&2; exit 2; }
  "$python" -m venv --system-site-packages "${clear[@]}" "$venv"
  echo "$base" > "$venv/.base"
  # ROS's compiled messages need the NumPy they were built with, so pip may not replace it.
  "$python" -c 'import numpy; print("numpy==" + numpy.__version__)' > "$venv/constraints.txt"
else
  [ "$(uname -sm)" = 'Linux x86_64' ] ||
    { echo 'ROS wheels exist for x86-64 Linux only: install ROS 2 and source it first.' >&2; exit 2; }
  "$python" -m venv "${clear[@]}" "$venv"
  echo "$base" > "$venv/.base"
  : > "$venv/constraints.txt"
  echo 'Installing ROS 2 from wheels (a minute or two, once)'
fi
"$venv/bin/pip" install --quiet 'Cython>=3.2' 'setuptools>=64' wheel
