"""Built-in modules, extension modules that are loaded with dlopen, and files."""

import collections
import decimal
import json
import math
import os
import re
import struct
import zlib

with open("LICENSE", encoding="ascii") as file:
    text = file.read()
words = collections.Counter(re.findall(r"[a-z]{6,}", text.lower()))
print(json.dumps(dict(words.most_common(5)), sort_keys=True))
print(zlib.crc32(zlib.decompress(zlib.compress(text.encode()))), struct.calcsize("P"))
print(decimal.Decimal(2).sqrt(), math.factorial(30), f"{math.exp(1.5):.9f}")
print(sorted(os.listdir("inputs/tree")))
