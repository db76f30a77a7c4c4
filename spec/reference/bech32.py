"""Bech32 (BIP 173), in which age writes its keys."""

ALPHABET = "qpzry9x8gf2tvdw0s3jn54khce6mua7l"
GENERATOR = (0x3B6A57B2, 0x26508E6D, 0x1EA119FA, 0x3D4233DD, 0x2A1462B3)


def decode(text: str, prefix: str) -> bytes | None:
    """Gives None unless the text is sound and has this prefix, which is in lower case."""
    if not text.isascii() or text not in (text.lower(), text.upper()):
        return None
    found, _, letters = text.lower().rpartition("1")
    values = [ALPHABET.find(letter) for letter in letters]
    if found != prefix or len(values) < 6 or -1 in values:
        return None
    expanded = [ord(c) >> 5 for c in prefix] + [0] + [ord(c) & 31 for c in prefix]
    if checksum(expanded + values) != 1:
        return None

    number = 0
    for value in values[:-6]:
        number = number << 5 | value
    size, padding = divmod(5 * (len(values) - 6), 8)
    if padding > 4 or number % 2**padding:
        return None
    return (number >> padding).to_bytes(size, "big")


def checksum(values: list[int]) -> int:
    state = 1
    for value in values:
        top = state >> 25
        state = (state % 2**25) << 5 ^ value
        for bit, term in enumerate(GENERATOR):
            if top >> bit & 1:
                state ^= term
    return state
