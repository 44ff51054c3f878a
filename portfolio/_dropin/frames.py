"""Messages on an unbuffered pipe, each after its length.

A buffered file has a lock, which a fork or Python's exit could find taken by a waiting thread.
"""

from io import RawIOBase


def send(pipe: RawIOBase, frame: bytes) -> None:
    left = memoryview(len(frame).to_bytes(8) + frame)
    while left:
        left = left[pipe.write(left) :]


def receive(pipe: RawIOBase) -> bytearray:
    return _exactly(pipe, int.from_bytes(_exactly(pipe, 8)))


def _exactly(pipe: RawIOBase, size: int) -> bytearray:
    frame = bytearray(size)
    left = memoryview(frame)
    while left:
        if not (count := pipe.readinto(left)):
            raise EOFError
        left = left[count:]
    return frame
