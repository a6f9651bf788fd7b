"""Starts the ret2win exercise with gdb.debug, and has gdb call `win` from a breakpoint in libc."""

import socket
import sys

from pwn import ELF, context, gdb

SCRIPT = """
set breakpoint pending on
break read
continue
delete
call (void)win(0xc0ffee)
"""


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


def main(path: str) -> None:
    context.log_level = "error"
    context.binary = ELF(path)
    context.terminal = ["sh", "-c"]
    # The port that pwntools would choose is any at all, and may be in use.
    io = gdb.debug([path], SCRIPT, gdb_args=["-nx", "-batch"], port=free_port())
    print(io.recvline_startswith(b"flag").decode())


main(*sys.argv[1:])
