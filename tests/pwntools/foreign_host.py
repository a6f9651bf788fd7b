"""Runs a script as on a host that is not x86, where the kernel refuses an i386 program.

Usage: foreign_host.py SCRIPT [ARG...]

pwntools learns of such a host from the machine's name and from ENOEXEC. What it does then is its own.
"""

import errno
import os
import platform
import runpy
import subprocess
import sys
from typing import Any

ELF32 = b"\x7fELF\x01"


class Popen(subprocess.Popen[bytes]):
    def __init__(self, *args: Any, **options: Any) -> None:
        if executable := options.get("executable"):
            with open(executable, "rb") as file:
                if file.read(len(ELF32)) == ELF32:
                    raise OSError(errno.ENOEXEC, os.strerror(errno.ENOEXEC))
        super().__init__(*args, **options)


setattr(subprocess, "Popen", Popen)
setattr(platform, "machine", lambda: "aarch64")
del sys.argv[0]
runpy.run_path(sys.argv[0], run_name="__main__")
