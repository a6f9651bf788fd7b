"""Types at an interactive bash on a pseudo-terminal: line editing, Ctrl-Z, fg and Ctrl-C."""

import os
import pty
import re

child, terminal = pty.fork()
if child == 0:
    os.environ.update(PS1="ready> ", TERM="dumb", INPUTRC="/dev/null", HISTFILE="")
    os.execv("/bin/bash", ["bash", "--norc", "-i"])


def send(keys: bytes, awaited: bytes) -> None:
    os.write(terminal, keys)
    seen = b""
    while not (found := re.search(awaited, seen, re.DOTALL)):
        seen += os.read(terminal, 1000)
    print(keys, "gives", found[1])


send(b"", rb"(ready)> ")
send(b"cho $((6 * 7))\x01e\r", rb"(42)\r\n.*ready> ")
send(b"cat -n\rfirst\n", rb"(1\tfirst)")
send(b"\x1a", rb"(Stopped).*ready> ")
send(b"fg\rsecond\n", rb"(2\tsecond)")
send(b"\x03", rb"(ready)> ")
send(b"exit $?\r", rb"(exit)\r\n")
print(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]))
