"""From the class ids that a detector sends, which may be numbers or raw characters, to names."""

from __future__ import annotations

import re
from collections.abc import Sequence
from functools import lru_cache

from lidar_fusion_nodes.records.class_lists import CLASS_LISTS
from lidar_fusion_nodes.records.classes import COCO_NAMES
from lidar_fusion_nodes.tally import Tally

_NUMBER = re.compile(r'(-?\d{1,9})(\.0*)?')
_EXAMPLE_IDS = (1, 2, 3)  # every preset differs from the others in these


def class_names_of(
    sent: Sequence[str], setting: tuple[str, ...], character_ids: bool, tally: Tally, source: str
) -> list[str]:
    """Lower-case names. `setting` is `fusion.class_names`: a list, or the name of one."""
    as_characters = character_ids or _are_characters(sent)
    numbers = [_number(class_id, as_characters) for class_id in sent]
    names = [class_id.strip().lower() for class_id in sent]
    if all(number is None for number in numbers):
        return names

    if setting == COCO_NAMES:  # the default, so nobody has said how this detector counts
        preset = 'coco91' if as_characters else 'coco80'  # as detectnet's usual model does
        setting = (preset,)
        if not tally.counts['class_list_assumed']:
            tally.add('class_list_assumed', warning=f'{source}: {_assumption(preset)}')
    listed = CLASS_LISTS.get(setting[0].strip().lower(), setting) if len(setting) == 1 else setting
    unlisted = 0
    for index, number in enumerate(numbers):
        if number is not None:
            is_listed = 0 <= number < len(listed)
            names[index] = listed[number].strip().lower() if is_listed else str(number)
            unlisted += not is_listed
    tally.add(
        'class_ids_without_name',
        unlisted,
        f'{source}: a class id is not among the {len(listed)} of fusion.class_names, so it stays a '
        "number; set that to the detector's own list",
    )
    return names


def _are_characters(sent: Sequence[str]) -> bool:
    """detectnet assigns its number to a string. One id that is no digit or letter shows that."""
    singles = all(len(class_id) <= 1 and class_id.isascii() for class_id in sent)
    return singles and any(class_id.strip(' ') and not class_id.isalnum() for class_id in sent)


@lru_cache(maxsize=256)  # a detector sends the same few again and again
def _number(class_id: str, as_character: bool) -> int | None:
    if as_character and len(class_id) == 1:
        return ord(class_id)
    number = _NUMBER.fullmatch(class_id.strip())
    return int(number[1]) if number else None


def _assumption(preset: str) -> str:
    examples = ', '.join(f'{number} is {CLASS_LISTS[preset][number]}' for number in _EXAMPLE_IDS)
    return (
        f'class ids are numbers, and are read by the list {preset}, in which {examples}; set '
        f"fusion.class_names to {', '.join(CLASS_LISTS)} or the detector's own list"
    )
