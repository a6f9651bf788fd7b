"""Copies of every size from a line to a few megabytes, at every alignment."""

source = bytes(range(251)) * 20_000
target = bytearray(len(source))
views = memoryview(source), memoryview(target)
for number in range(120_000):
    size, start = 100 << number % 16, number % 61
    views[1][start : start + size] = views[0][number % 17 : number % 17 + size]
print(sum(target[::997]))
