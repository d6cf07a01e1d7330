#!/usr/bin/env bash
# The ROS-free tests on Humble's library versions, with the kernels' bounds checks on.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)

python=
for candidate in ${PYTHON310:-} python3.10 "${PYENV_ROOT:-$HOME/.pyenv}"/versions/3.10*/bin/python; do
  if "$candidate" -c 'import sys; assert sys.version_info[:2] == (3, 10)' 2>/dev/null; then
    python=$candidate
    break
  fi
done
[ -n "$python" ] || { echo 'This needs Python 3.10: install it, or set PYTHON310.' >&2; exit 2; }

# A copy, so that the checkout keeps its own fast kernels.
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
(cd "$root" && git ls-files -z --cached --others --exclude-standard | tar -c --null -T -) | tar -x -C "$work"
export LIDAR_FUSION_DATA=${LIDAR_FUSION_DATA:-$root/../shared/data} LIDAR_FUSION_CHECKED=1
unset PYTHONPATH LIDAR_FUSION_NO_SKIPS
cd "$work"
"$python" -m venv .venv
.venv/bin/pip install --quiet -r tools/requirements-humble.txt
.venv/bin/python setup.py --quiet build_ext --inplace
PYTHONPATH=$work .venv/bin/python -m pytest --without-ros "$@"
# `colcon test` gets the system's pytest.
.venv/bin/pip install --quiet pytest==6.2.5
PYTHONPATH=$work .venv/bin/python -m pytest --without-ros --collect-only -qq > /dev/null
