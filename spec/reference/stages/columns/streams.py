"""columns.md, "Head and parts": the streams, of which texts and recipes take their bytes."""

from notation import Buffer, reject_if


class Streams:
    def __init__(self, parts: list[bytes]) -> None:
        self.streams = [Buffer(part, f"stream {index}") for index, part in enumerate(parts)]

    def named_in(self, script: Buffer) -> Buffer:
        """The stream whose number comes next in the script."""
        index = script.varint()
        reject_if(index >= len(self.streams), "a stream is not there")
        return self.streams[index]

    def finish(self) -> None:
        for stream in self.streams:
            stream.finish()
