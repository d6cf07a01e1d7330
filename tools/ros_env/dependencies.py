"""Print what the installed package requires, less its extras, as a requirements file."""

from importlib.metadata import requires

for requirement in requires('lidar_fusion_nodes') or ():
    if 'extra ==' not in requirement:
        print(requirement)
