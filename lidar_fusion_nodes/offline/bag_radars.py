"""Find the radars among a bag's topics."""

from __future__ import annotations

import re
from dataclasses import replace

from lidar_fusion_nodes.config import Settings
from lidar_fusion_nodes.formats.bags import Bag
from lidar_fusion_nodes.formats.messages.radar import RADAR_CLOUD, RADAR_SCAN
from lidar_fusion_nodes.tally import Tally


def find_radars(bag: Bag, settings: Settings, cloud: str) -> dict[str, str]:
    """Topics by radar name: the configured radars, or with the default all that the bag has.

    A configured radar that is not in the bag has an empty topic.
    """
    if not (settings.radars and settings.tracking.enabled):
        return {}
    topics = [topic for topic in bag.radar_topics() if topic != cloud]
    is_default = settings.radars == Settings().radars
    if is_default and not settings.radar(settings.radar_names[0]).points_topic and len(topics) > 1:
        return _named_by_folder(_one_for_each_frame(bag, topics), settings)
    found = {}
    recorded = [topic for topic in bag.topics_of(RADAR_CLOUD, RADAR_SCAN) if topic != cloud]
    for name in settings.radar_names:
        setup = settings.radar(name)
        exact = _configured_topic(settings, name)
        near = [topic for topic in topics if f'/{name}/' in f'{topic}/']
        is_stated = not is_default or setup != Settings().radar('')
        if exact in (recorded if is_stated else topics):
            found[name] = exact
        elif not setup.points_topic and (
            len(near) == 1 or len(topics) == len(settings.radars) == 1
        ):
            found[name] = (near or topics)[0]
        elif setup.points_topic or not is_default:
            found[name] = ''
    return found


def with_radars(settings: Settings, radars: dict[str, str]) -> Settings:
    """Radars that only the bag has named are all set up as the default one is."""
    usual = settings.radar(Settings().radar_names[0])
    setups = {
        name: settings.radar(name) if name in settings.radar_names else usual for name in radars
    }
    return replace(settings, radars=tuple(radars), radar_setups=setups)


def cloud_beside_radars(bag: Bag, settings: Settings) -> str | None:
    """The one cloud topic that no configured radar has, whatever the radars' fields are called."""
    radars = {_configured_topic(settings, name) for name in settings.radar_names}
    others = [topic for topic in bag.cloud_topics() if topic not in radars]
    return others[0] if len(others) == 1 else None


def warn_of_missing(bag: Bag, radars: dict[str, str], tally: Tally) -> None:
    for name in (name for name, topic in radars.items() if not topic):
        tally.add(
            'radars_missing',
            warning=f'the bag has no returns of the radar {name!r}; its radar topics are: '
            f'{", ".join(bag.radar_topics()) or "none"}. Check radars and {name}.points_topic',
            source=name,
        )


def _configured_topic(settings: Settings, name: str) -> str:
    return '/' + (settings.radar(name).points_topic or f'{name}/points').lstrip('/')


def _one_for_each_frame(bag: Bag, topics: list[str]) -> list[str]:
    """A driver may send the same returns in two types, or filtered, and they must count once."""
    frames, chosen = bag.radar_topics(), dict[str, str]()
    for topic in sorted(topics, key=len):
        chosen.setdefault(frames[topic] or topic, topic)
    return sorted(chosen.values())


def _named_by_folder(topics: list[str], settings: Settings) -> dict[str, str]:
    if len(topics) == 1:
        return {settings.radar_names[0]: topics[0]}
    folders = [topic.strip('/').rpartition('/')[0] for topic in topics]
    taken, named = {'', *vars(settings)}, {}
    for number, (folder, topic) in enumerate(zip(folders, topics, strict=True)):
        name = folder if folders.count(folder) == 1 and folder not in taken else topic.strip('/')
        is_usable = name not in taken and re.fullmatch(r'(/[A-Za-z_]\w*)+', f'/{name}', re.ASCII)
        named[name if is_usable else f'radar_{number}'] = topic
    return named
