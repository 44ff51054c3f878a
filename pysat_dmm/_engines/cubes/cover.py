"""Checks that refuted cubes cover the whole space. It has no code in common with the splitter.

A cube is a tuple of literals. Two that differ only in the sign of their last literal together
cover the cube without it. No other inference is made, and UNSAT rests on reaching the empty cube.
"""


class Cover:
    def __init__(self) -> None:
        self.cubes: set[tuple[int, ...]] = set()  # refuted, and still without their other half

    @property
    def is_whole(self) -> bool:
        return () in self.cubes

    def add(self, cube: tuple[int, ...]) -> int:
        """Take a refuted cube, and return the length of its shortest prefix that this refutes."""
        while cube and (other := (*cube[:-1], -cube[-1])) in self.cubes:
            self.cubes.remove(other)
            cube = cube[:-1]
        self.cubes.add(cube)
        return len(cube)
