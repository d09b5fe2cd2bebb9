from controller.commands.topics import TOPICS
from tests.surface import is_widened, pinned, surface


def test_the_public_surface_is_the_pinned_one():
    found = surface()
    lost = [old for old in pinned() - found if not any(is_widened(old, new) for new in found)]
    assert lost == [], "released programs rely on these"
    assert sorted(found - pinned()) == [], "if these are meant for good: python -m tests.surface"


def test_every_command_has_its_json_pinned():
    names = [command.name for topic in TOPICS.values() for command in topic]
    assert [name for name in names if f"json {name}.command" not in pinned()] == []


def test_only_a_wider_line_stands_in_for_a_pinned_one():
    assert is_widened("command x A [up|down...]", "command x A [up|add|down...]")
    assert not is_widened("command x A [up|down...]", "command x A [up|add...]")
    assert not is_widened("command x A [up|down]", "command x A up|down")
    assert is_widened("command x A", "command x A [B...]")
    assert not is_widened("command x A", "command x A B")
    assert is_widened("python f(0: a)", "python f(0: a=None)")
    assert not is_widened("python f(0: a=1)", "python f(0: a=2)")
