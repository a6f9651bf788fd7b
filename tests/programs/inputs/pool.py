"""A pool of processes, a queue, and a counter that they share under a lock."""

import multiprocessing

counter = multiprocessing.Value("i", 0)


def count(times: int) -> int:
    for _ in range(times):
        with counter.get_lock():
            counter.value += 1
    return times * times


with multiprocessing.Pool(3) as pool:
    print(pool.map(count, range(40)), counter.value)

queue: "multiprocessing.Queue[bytes]" = multiprocessing.Queue()
child = multiprocessing.Process(target=queue.put, args=(bytes(300_000),))
child.start()
print(len(queue.get()))
child.join()
print(child.exitcode)
