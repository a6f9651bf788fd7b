"""A TCP server on loopback with several clients, a child process, a thread and a signal."""

import asyncio
import signal


async def shout(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
    writer.write((await reader.read()).upper())
    writer.close()


async def ask(port: int, text: bytes) -> bytes:
    reader, writer = await asyncio.open_connection("127.0.0.1", port)
    writer.write(text * 50_000)
    writer.write_eof()
    answer = await reader.read()
    writer.close()
    return b"%s x %d" % (answer[: len(text)], len(answer) // len(text))


async def main() -> None:
    async with await asyncio.start_server(shout, "127.0.0.1", 0) as server:
        port = server.sockets[0].getsockname()[1]
        print(await asyncio.gather(*(ask(port, word) for word in (b"one", b"two", b"three"))))

    pipe = asyncio.subprocess.PIPE
    child = await asyncio.create_subprocess_exec("sort", stdin=pipe, stdout=pipe)
    print(await child.communicate(b"b\na\n"), child.returncode)
    print(await asyncio.to_thread(sum, range(1000)))

    rung = asyncio.Event()
    asyncio.get_running_loop().add_signal_handler(signal.SIGALRM, rung.set)
    signal.setitimer(signal.ITIMER_REAL, 0.01)
    print(await rung.wait())


asyncio.run(main())
