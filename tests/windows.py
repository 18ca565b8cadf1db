"""Windows' limits, imposed on a Linux process. `python -m tests.windows ARGUMENTS` is `plantwatch` under them.

The rules for files hold for every library. Only our own modules are told that the platform is win32.
"""

import builtins
import errno
import fcntl
import io
import multiprocessing
import os
import re
import select
import signal
import subprocess
import sys
import tempfile
import termios
from contextlib import suppress
from pathlib import Path
from types import ModuleType, SimpleNamespace

from tests import forked

CODE_PAGE = "cp1252"
PIPE_BYTES = 4096
LONGEST_PATH = 259
EXCLUSIVE = "r+b"  # a file that the caller has open in this mode cannot even be read


def refusal(path, code):
    error = PermissionError(errno.EACCES, "The process cannot access the file", str(path))
    error.winerror = code
    return error


def open_files(process):
    """Each file that a process has open, with the number of its descriptor."""
    for number in os.listdir(f"/proc/{process}/fd"):  # noqa: PTH208
        with suppress(OSError):
            yield os.readlink(f"/proc/{process}/fd/{number}"), number  # noqa: PTH115


def _caller():
    return parent.pid if (parent := multiprocessing.parent_process()) else os.getppid()


def _is_exclusive(path):
    for file, number in open_files(_caller()):
        if file == path:
            flags = re.search(r"flags:\s*(\d+)", Path(f"/proc/{_caller()}/fdinfo/{number}").read_text("ascii"))
            return int(flags[1], 8) & os.O_ACCMODE == os.O_RDWR
    return False


def _absolute(path, folder=-1):
    base = Path.cwd() if folder in (-1, None) else Path(f"/proc/self/fd/{folder}").readlink()
    return str(base / os.fsdecode(path))


def _check_free(path, code):
    for process in (os.getpid(), _caller()):
        if any(f"{file}/".startswith(f"{path}/") and not os.path.isdir(file) for file, _ in open_files(process)):  # noqa: PTH112
            if process == os.getpid():  # Dagster may swallow the error
                os.write(_notes, f"warning: {path} is still open in this process\n".encode())
            raise refusal(path, code)


def _check_name(path):
    if re.search(r'[<>:"|?*\\]|[^./][. ](/|$)', path):
        raise OSError(errno.EINVAL, "The filename, directory name, or volume label syntax is incorrect", path)
    if len(path) > LONGEST_PATH:
        raise FileNotFoundError(errno.ENOENT, "The system cannot find the path specified", path)


def _is_ours(names):
    return (names or {}).get("__name__", "").partition(".")[0] in ("anomaly_core", "pipelines")


def _audit(event, arguments):
    if event == "os.rename":
        source, target = _absolute(arguments[0], arguments[2]), _absolute(arguments[1], arguments[3])
        _check_name(target)
        _check_free(source, 32)
        _check_free(target, 5)
    elif event == "os.remove":
        _check_free(_absolute(*arguments), 32)
    elif event == "os.mkdir":
        _check_name(_absolute(arguments[0], arguments[2]))
    elif event == "open" and not isinstance(arguments[0], int):
        path = _absolute(arguments[0])
        if arguments[2] & os.O_CREAT:
            _check_name(path)
        is_our_folder = _is_ours(sys._getframe(1).f_globals) and Path(path).is_dir()
        if is_our_folder or ("/inbox/" in path and _is_exclusive(path)):
            raise PermissionError(errno.EACCES, "Permission denied", path)


class _Altered(ModuleType):
    """A module with some names changed, and those that are given as None gone."""

    def __init__(self, module, **changes):
        vars(self).update(_module=module, _changes=changes)

    def __getattr__(self, name):
        if self._changes.get(name, True) is None:
            raise AttributeError(f"Windows has no {self._module.__name__}.{name}")
        return self._changes[name] if name in self._changes else getattr(self._module, name)

    def __setattr__(self, name, value):
        setattr(self._module, name, value)


AS_WINDOWS = _Altered(sys, platform="win32")


def _select(*_):
    raise OSError(errno.ENOTSOCK, "An operation was attempted on something that is not a socket")


def _peek(pipe):
    is_ready = select.select([pipe], [], [], 0)[0]
    waiting = int.from_bytes(fcntl.ioctl(pipe, termios.FIONREAD, bytes(4)), sys.byteorder)
    if is_ready and not waiting:
        raise BrokenPipeError(errno.EPIPE, "The pipe has been ended")
    return waiting, 0


def _write(descriptor, data):
    try:
        return os.write(descriptor, data)
    except BrokenPipeError:
        raise OSError(errno.EINVAL, "Invalid argument") from None


def impose():
    """For good, so only in a process of its own."""
    global _notes
    _notes = os.dup(2)
    modules = {
        "sys": AS_WINDOWS,
        "os": _Altered(os, name="nt", write=_write, **dict.fromkeys(["fork", "killpg", "getuid", "O_DIRECTORY"])),
        "signal": _Altered(signal, SIGKILL=None, SIGHUP=None, SIGPIPE=None),
        "select": SimpleNamespace(select=_select),
        "msvcrt": SimpleNamespace(get_osfhandle=int),
        "_winapi": SimpleNamespace(PeekNamedPipe=_peek),
    }
    for names in filter(_is_ours, [getattr(module, "__dict__", None) for module in sys.modules.values()]):
        names.update({name: module for name, module in modules.items() if isinstance(names.get(name), ModuleType)})
    real_import, real_open = builtins.__import__, io.open

    def importing(name, names=None, *arguments, **keywords):
        if name in modules and _is_ours(names):
            return modules[name]
        return real_import(name, names, *arguments, **keywords)

    def opening(file, mode="r", buffering=-1, encoding=None, errors=None, newline=None, *arguments, **keywords):
        if "b" not in mode:
            encoding = CODE_PAGE if encoding in (None, "locale") else encoding
            newline = "\r\n" if newline is None and "r" not in mode else newline
        return real_open(file, mode, buffering, encoding, errors, newline, *arguments, **keywords)

    builtins.__import__, builtins.open, io.open = importing, opening, opening
    sys.stdout.reconfigure(encoding=CODE_PAGE, errors="strict", newline="\r\n")
    sys.stderr.reconfigure(encoding=CODE_PAGE, errors="backslashreplace", newline="\r\n")
    sys.addaudithook(_audit)


def _environment():
    return {name: value for name, value in os.environ.items() if not name.startswith(("PLANTWATCH_", "PYTHONIO"))}


def start(*arguments, **options):
    """The command, with pipes of Windows' size."""
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    command = [sys.executable, "-m", __spec__.name, *map(str, arguments)]
    return subprocess.Popen(command, cwd=forked.ROOT, env=_environment(), pipesize=PIPE_BYTES, **pipes, **options)


def run(*arguments, exit_code=0):
    """The bytes that the command writes to a file, and its notes. To it, the caller is another program."""
    with tempfile.NamedTemporaryFile() as out, tempfile.NamedTemporaryFile("r", encoding="utf-8") as err:
        process = forked.start(arguments, forked.ROOT, _environment(), (out.name, err.name), impose)
        process.join()
        notes = err.read()
        assert process.exitcode == exit_code, notes
        return out.read(), notes


if __name__ == "__main__":
    impose()
    from pipelines.cli.main import main

    main()
