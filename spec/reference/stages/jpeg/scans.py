"""jpeg.md, "Writing a scan". Here `c` is a block's coefficients by position."""

from collections.abc import Iterator

from notation import Buffer, log2, reject_if, signed
from stages.jpeg.block import ZIGZAG, Block, Lines
from stages.jpeg.headers import Member, Picture, Scan, Table

Mcu = list[tuple[Member, Block]]


def mcus(picture: Picture, scan: Scan, lines: list[Lines]) -> Iterator[Mcu]:
    if len(scan.members) == 1:
        member = scan.members[0]
        component = picture.components[member.component]
        for line in lines[member.component][: component.used_lines]:
            for block in line[: component.used_columns]:
                yield [(member, block)]
        return
    for row in range(picture.rows):
        for column in range(picture.columns):
            mcu: Mcu = []
            for member in scan.members:
                component = picture.components[member.component]
                across, down = component.across, component.down
                for line in lines[member.component][row * down : (row + 1) * down]:
                    mcu += [(member, line[column * across + i]) for i in range(across)]
            yield mcu


class ScanWriter:
    def __init__(self, picture: Picture, scan: Scan, paddings: bytes, exceptions: bytes) -> None:
        self.picture = picture
        self.scan = scan
        self.paddings = Buffer(paddings, "a scan's paddings")
        self.exceptions = Buffer(exceptions, "a scan's exceptions")
        self.until_exception = self.next_exception()
        self.out = bytearray()
        self.pending = self.pending_count = 0  # the bits of an unfinished byte
        self.last_dc = [0] * 4
        self.run = 0
        self.waiting: list[int] = []

    def write_scan(self, lines: list[Lines]) -> bytes:
        interval = self.scan.interval
        for number, mcu in enumerate(mcus(self.picture, self.scan, lines)):
            if interval != 0 and number != 0 and number % interval == 0:
                self.end_interval()
                self.out += bytes([0xFF, 0xD0 + (number // interval - 1) % 8])
                self.last_dc = [0] * 4
            for member, block in mcu:
                self.put_block(member, [block.c[index] for index in ZIGZAG])
        self.end_interval()
        self.paddings.finish()
        reject_if(self.until_exception is not None, "a scan does not use up its exceptions")
        return bytes(self.out)

    def write(self, value: int, bits: int) -> None:
        """Writes value mod 2^bits."""
        self.pending = self.pending << bits | value % (1 << bits)
        self.pending_count += bits
        while self.pending_count >= 8:
            self.pending_count -= 8
            byte, self.pending = divmod(self.pending, 1 << self.pending_count)
            self.out += b"\xff\x00" if byte == 0xFF else bytes([byte])

    def write_each(self, bits: list[int]) -> None:
        for bit in bits:
            self.write(bit, 1)

    def put(self, table: Table, symbol: int) -> None:
        reject_if(symbol not in table, "a symbol has no code")
        self.write(*table[symbol])

    def put_number(self, table: Table, zeros: int, n: int) -> None:
        bits = abs(n).bit_length()
        reject_if(bits > 15, "a number has more than 15 bits")
        self.put(table, 16 * zeros + bits)
        self.write(n if n >= 0 else n - 1, bits)

    def put_block(self, member: Member, c: list[int]) -> None:
        if not self.picture.is_progressive:
            self.put_dc(member, c)
            if self.put_ac(member.ac_table, c, 1, 63) != 64:
                self.put(member.ac_table, 0)
        elif self.scan.first != 0:
            self.put_band(member.ac_table, c)
        elif self.scan.high == 0:
            self.put_dc(member, c)
        else:
            self.write(c[0] >> self.scan.shift, 1)

    def put_dc(self, member: Member, c: list[int]) -> None:
        value = c[0] >> self.scan.shift
        self.put_number(member.dc_table, 0, signed(value - self.last_dc[member.component], 16))
        self.last_dc[member.component] = value

    def put_ac(self, table: Table, c: list[int], first: int, last: int) -> int:
        after = first
        for k in range(first, last + 1):
            if size := abs(c[k]) >> self.scan.shift:
                for _ in range((k - after) // 16):
                    self.put(table, 0xF0)
                self.put_number(table, (k - after) % 16, size if c[k] > 0 else -size)
                after = k + 1
        return after

    def put_band(self, table: Table, c: list[int]) -> None:
        _, first, last, high, shift, _ = self.scan
        sizes = {k: abs(c[k]) >> shift for k in range(first, last + 1)}
        old = {k: size % 2 for k, size in sizes.items() if high != 0 and size > 1}
        new = [k for k, size in sizes.items() if k not in old and size > 0]
        if self.run > 0 and (new or self.is_run_ended()):
            self.end_run()
        if high == 0:
            after = self.put_ac(table, c, first, last)
        else:
            after = self.put_refinement(table, c, old, new)
        if after <= last:
            self.run += 1
            self.waiting += [bit for k, bit in old.items() if k >= after]

    def put_refinement(
        self, table: Table, c: list[int], old: dict[int, int], new: list[int]
    ) -> int:
        """`old` has the correction bit of each old position."""
        if not new:
            return self.scan.first
        zeros = 0
        corrections = []
        for k in range(self.scan.first, new[-1] + 1):
            if k in old:
                corrections.append(old[k])
            elif k not in new and zeros < 15:
                zeros += 1
            else:
                if k in new:
                    self.put_number(table, zeros, 1 if c[k] > 0 else -1)
                else:
                    self.put(table, 0xF0)
                self.write_each(corrections)
                zeros, corrections = 0, []
        return new[-1] + 1

    def end_run(self) -> None:
        if self.run > 0:
            bits = log2(self.run)
            self.put(self.scan.members[0].ac_table, 16 * bits)
            self.write(self.run, bits)
            self.write_each(self.waiting)
            self.run, self.waiting = 0, []

    def next_exception(self) -> int | None:
        return self.exceptions.varint() if self.exceptions.left() else None

    def is_run_ended(self) -> bool:
        if self.run == 32767:
            return True
        is_exception = self.until_exception == 0
        if is_exception:
            self.until_exception = self.next_exception()
        elif self.until_exception is not None:
            self.until_exception -= 1
        return (len(self.waiting) > 937) != is_exception

    def end_interval(self) -> None:
        self.end_run()
        zeros = self.paddings.u8() if self.paddings.left() else 0
        self.write(255 - zeros, -self.pending_count % 8)
