"""Commands about the session itself: scripts and leaving."""

from controller import values
from controller.commands.definition import Argument, Options, command
from controller.commands.interpreter import Interpreter
from controller.commands.result import Result
from controller.commands.watchdog import require_main_thread
from controller.errors import InputError
from controller.network.network import transcript_of
from topologies.files import write_atomically
from topologies.names import counted
lazy from controller.commands.recording import recording_of


@command("source", Argument("FILE", is_path=True), replayed=False)
async def source(session: Interpreter, words: list[str], options: Options) -> Result:
    """Run the commands in a file, up to the first error.

    In a script, FILE is relative to that script.
    """
    path = session.script_path(words[0])
    return Result({"file": str(path), "commands": await session.run_file(path)})


@command("save", Argument("FILE", is_path=True), replayed=False)
async def save(session: Interpreter, words: list[str], options: Options) -> Result:
    """Write what was done so far, as a script or as a recording.

    A script replays it. Its first line says how to run it, and its last lines show
    each group's tree. `mcastlab web FILE` opens it in the web view.

    If FILE ends in .html, it is a recording, which plays in a browser with no
    server. It holds what has been traced. If nothing has, the commands so far are
    replayed in virtual time to make it. See docs/trace.md.
    """
    path = session.output_path(words[0])
    if path.suffix.lower() in (".html", ".htm"):
        write_atomically(path, await recording_of(session))
        return Result({"file": str(path)}, [f"wrote a recording to {path}; open it in a browser"])
    script = await transcript_of(session.network).script(str(path))
    write_atomically(path, script.encode(errors="replace"))
    commands = sum(not line.startswith("#") for line in script.split("\n")[:-1])
    said = f"wrote {counted(commands, 'command')} to {path}"
    return Result({"file": str(path), "commands": commands}, [said])


@command("watchdog", Argument("DURATION|off"))
async def watchdog(session: Interpreter, words: list[str], options: Options) -> Result:
    """Fail any later command that uses more CPU time than this.

    That stops a protocol which loops for ever or sends messages without end, and
    names the line where it is stuck. It works only in virtual time.
    """
    session.require_host_access("a watchdog")
    if not session.network.virtual:
        raise InputError("a watchdog is for virtual time; live, --timeout limits each wait")
    require_main_thread()
    seconds = None if words[0] == "off" else values.positive_duration(words[0], "a watchdog's time")
    session.cpu_limit = seconds and max(seconds, 0.01)
    said = f"each command may use {seconds:g} s of CPU time" if seconds else "watchdog off"
    return Result({"seconds": seconds}, [said])


@command("quit", aliases=("exit",), replayed=False)
async def leave_session(session: Interpreter, words: list[str], options: Options) -> Result:
    """End the shell or the script, and stop the network."""
    session.finished = True
    return Result({})
