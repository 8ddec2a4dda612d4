"""Seeded damage to a file, for fuzzing the parsers."""

PIECES = [b'"', b",", b";", b"\n", b" ", b"\0", b"\xff", b"-", b".", b"#", b"*", b"nan", b"1e999"]
PIECES += [b"9" * 30, b"999999999*1", b"\xff\xff\xff\x7f", b"\xff\xff\xff\xff", "²".encode()]


def damaged(content, rng):
    data = bytearray(content)
    for _ in range(rng.randint(1, 3)):
        at, other = rng.randrange(len(data) + 1), rng.randrange(len(data) + 1)
        piece = rng.choice([*PIECES, b"", rng.randbytes(1), data[other : other + 20]])
        data[at : at + rng.choice([0, 1, len(piece), len(piece), 20])] = piece
    return bytes(data[: rng.randrange(len(data) + 1)] if rng.random() < 0.1 else data)
