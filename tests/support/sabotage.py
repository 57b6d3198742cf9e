"""`python sabotage.py STAGE STUDY` runs a study, and is killed or runs out of disk on the way."""

import os
import resource
import signal
import sys
from importlib import import_module

from nestflow.flows.cli import main

# The process dies just after this function of this module returns.
KILL_AFTER = {
    "ingest": ("nestflow.tasks.ingest.steps", "load_file"),
    "fit": ("nest_core", "tune"),
    "write": ("nestflow.tasks.results.writing", "append"),
    "before publishing": ("nestflow.tasks.results.draft", "_flush"),
    "after publishing": ("nestflow.tasks.results.draft", "Draft.publish"),
}


def kill_after(module, name):
    *path, name = name.split(".")
    owner = import_module(module)
    owner = getattr(owner, path[0]) if path else owner
    original = getattr(owner, name)

    def fatal(*arguments):
        original(*arguments)
        os.kill(os.getpid(), signal.SIGKILL)

    setattr(owner, name, fatal)


if __name__ == "__main__":
    stage, study = sys.argv[1:]
    if stage.isdigit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (int(stage), int(stage)))
    else:
        kill_after(*KILL_AFTER[stage])
    sys.exit(main(["run", study]))
