"""Generate vision_msgs and tf2_msgs, which have no wheels, into the running environment.

ROS's own generators do the work. test/test_ros_env.py holds the result to the official type hashes.
"""

from __future__ import annotations

import os
import re
import runpy
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path

import numpy as np

DEFINITIONS = Path(__file__).resolve().parents[2] / 'lidar_fusion_nodes/formats/bags/definitions.py'
MESSAGES = {
    'vision_msgs': runpy.run_path(str(DEFINITIONS))['VISION_MSGS'],
    'tf2_msgs': {'TFMessage': 'geometry_msgs/TransformStamped[] transforms'},
}
# With --for-tests: other people's detectors and sensors, which only the live tests publish.
# yolo_msgs is left out, as its twelve types would take too long to build.
OTHERS = runpy.run_path(str(Path(__file__).with_name('other_messages.py')))['PACKAGES']
TEST_MESSAGES = {
    name: OTHERS[name] for name in ('livox_ros_driver2', 'radar_msgs', 'ultralytics_ros')
}
MANIFEST = """<?xml version="1.0"?>
<package format="3">
  <name>{name}</name><version>0.0.0</version><description>Generated messages</description>
  <maintainer email="maintainers@example.org">maintainers</maintainer><license>Apache-2.0</license>
  <member_of_group>rosidl_interface_packages</member_of_group>
  <export><build_type>ament_cmake</build_type></export>
</package>
"""
CMAKE = """cmake_minimum_required(VERSION 3.20)
project({name})
foreach(needed ament_cmake rosidl_default_generators {needed})
  find_package(${{needed}} REQUIRED)
endforeach()
rosidl_generate_interfaces({name} {files} DEPENDENCIES {needed})
# C++ headers take longer than the messages, so each library is one unit. The C files' names clash.
foreach(library c cpp fastrtps_c fastrtps_cpp introspection_cpp)
  set_target_properties({name}__rosidl_typesupport_${{library}}
    PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
endforeach()
ament_package()
"""
PREFIX = Path(sys.prefix)


def repair_include_paths() -> None:
    """The wheels' CMake files name the Python and NumPy headers of the machine that built them."""
    for path in (PREFIX / 'share').rglob('*Export.cmake'):
        old = path.read_text()
        builder = r'/opt/python/cp\d+-cp\d+/'
        new = re.sub(builder + r'[^";]*numpy[^";]*', lambda _: np.get_include(), old)
        new = re.sub(builder + r'include[^";]*', lambda _: sysconfig.get_path('include'), new)
        if new != old:
            path.write_text(new)


def build(name: str, messages: dict[str, str], folder: Path) -> None:
    (folder / 'msg').mkdir()
    for message, fields in messages.items():
        (folder / 'msg' / f'{message}.msg').write_text(fields + '\n')
    files = ' '.join(f'msg/{message}.msg' for message in messages)
    needed = ' '.join(sorted(set(re.findall(r'(\w+)/', ' '.join(messages.values())))))
    (folder / 'package.xml').write_text(MANIFEST.format(name=name))
    (folder / 'CMakeLists.txt').write_text(CMAKE.format(name=name, files=files, needed=needed))
    environment = os.environ | {
        'AMENT_PREFIX_PATH': str(PREFIX),
        'PATH': f'{PREFIX / "bin"}{os.pathsep}{os.environ["PATH"]}',
    }
    options = [
        f'-DCMAKE_PREFIX_PATH={PREFIX}',
        f'-DCMAKE_INSTALL_PREFIX={PREFIX}',
        f'-DPython3_EXECUTABLE={sys.executable}',
        '-DBUILD_TESTING=OFF',
        '-DCMAKE_C_FLAGS=-O1',
        '-DCMAKE_CXX_FLAGS=-O1',
    ]
    for step in (
        ['-S', '.', '-B', 'build', *options],
        ['--build', 'build', '--parallel', str(os.cpu_count() or 1)],
        ['--install', 'build'],
    ):
        done = subprocess.run(
            ['cmake', *step], cwd=folder, env=environment, capture_output=True, text=True
        )
        if done.returncode:
            sys.exit(f'{done.stdout}{done.stderr}\nBuilding {name} failed; it needs g++ and make.')


if __name__ == '__main__':
    repair_include_paths()
    wanted = MESSAGES | (TEST_MESSAGES if '--for-tests' in sys.argv else {})
    for package, definitions in wanted.items():
        if not (PREFIX / 'share/ament_index/resource_index/packages' / package).exists():
            print(f'Generating {package}', flush=True)
            with tempfile.TemporaryDirectory() as scratch:
                build(package, definitions, Path(scratch))
