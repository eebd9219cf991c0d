"""Files with bytes changed at random."""

import warnings

import numpy as np

from reduction import InputError

_TOKENS = [b"\n", b" ", b",", b"-", b"e", b"#", b"!", b'"', b"[", b"(", b"\t", b"\0", b"\xff" * 4]
_TOKENS += [b"9" * 12, b"e999", b"e308", b"nan", b"0", b"\x7f\xff\xff\xff"]


def damaged(content, random):
    """Return the bytes with up to three changes: replaced, inserted, removed or repeated."""
    for _ in range(random.integers(1, 4)):
        at, length = random.integers(len(content) + 1), int(random.choice([1, 1, 4, 30, 10**6]))
        new, old = [
            (random.bytes(1), 1),
            (token := _TOKENS[random.integers(len(_TOKENS))], 0),
            (token, len(token)),
            (b"", length),
            (content[at : at + length], 0),
        ][random.integers(5)]
        content = content[:at] + new + content[at + old :]
    return content


def refusals(path, read, count, seed=0):
    """Read so many damaged copies of a file, and return how many got their one-line message."""
    original, random, refused = path.read_bytes(), np.random.default_rng(seed), 0
    for _ in range(count):
        path.write_bytes(damaged(original, random))
        try:
            with warnings.catch_warnings(action="error", category=RuntimeWarning):
                read(path)
        except InputError as error:
            assert "\n" not in str(error)
            assert len(str(error)) < 800
            refused += 1
    path.write_bytes(original)
    return refused
