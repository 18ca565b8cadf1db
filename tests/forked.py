"""The `plantwatch` command in a process of its own, forked from one that has the libraries loaded.

Most of a short command's time is imports. Tests of start-up itself run the installed program instead.
"""

import multiprocessing
import os
import subprocess
import sys
import tempfile
from multiprocessing import forkserver
from pathlib import Path

_context = multiprocessing.get_context("forkserver")
_context.set_forkserver_preload(["tests.preloaded"])
ROOT = str(Path(__file__).parents[1])


def _command(arguments, cwd, environment, outputs, prepare):
    os.chdir(cwd)
    os.environ.clear()
    os.environ.update(environment)
    for number, path in enumerate(outputs, start=1):
        os.dup2(os.open(path, os.O_WRONLY), number)
    sys.argv = ["plantwatch", *arguments]
    if prepare:
        prepare()
    from pipelines.cli.main import main

    main()


def preloaded():
    """Start the process that children are forked from, which the console's are too."""
    # The server imports before it is given this process's path.
    before = os.environ.get("PYTHONPATH")
    os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, [before, ROOT]))
    try:
        forkserver.ensure_running()
    finally:
        os.environ.pop("PYTHONPATH")
        os.environ.update({"PYTHONPATH": before} if before else {})


def start(arguments, cwd, environment, outputs=(os.devnull, os.devnull), prepare=None):
    preloaded()
    process = _context.Process(target=_command, args=([*map(str, arguments)], cwd, environment, outputs, prepare))
    process.start()
    return process


def run(arguments, cwd, environment):
    with tempfile.NamedTemporaryFile("r") as out, tempfile.NamedTemporaryFile("r") as err:
        process = start(arguments, cwd, environment, (out.name, err.name))
        process.join()
        return subprocess.CompletedProcess(arguments, process.exitcode, out.read(), err.read())
