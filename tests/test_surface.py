from controller.commands.topics import TOPICS
from tests.surface import pinned, surface


def test_the_public_surface_is_the_pinned_one():
    found = surface()
    assert sorted(pinned() - found) == [], "released programs rely on these"
    assert sorted(found - pinned()) == [], "if these are meant for good: python -m tests.surface"


def test_every_command_has_its_json_pinned():
    names = [command.name for topic in TOPICS.values() for command in topic]
    assert [name for name in names if f"json {name}.command" not in pinned()] == []
