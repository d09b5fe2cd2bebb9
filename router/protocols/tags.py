"""DMG's time tags. A tree link's tag is the time at which the last member below it will leave."""

# The departure of a member that names none, in microseconds. That is 31 years after the launch.
NEVER = 10**15


def is_for_ever(seconds: float) -> bool:
    return seconds * 1e6 >= NEVER


def tag_in_words(seconds: float) -> str:
    return "for ever" if is_for_ever(seconds) else f"until {seconds:,.1f} s"
