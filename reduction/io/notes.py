"""What a reader has to tell besides its result."""

from reduction.errors import warn


class Notes(list[str]):
    """What a reader found and assumed."""

    def assume(self, message: str) -> None:
        """Record, and warn of, a guess that changes the numbers if it is wrong."""
        self.append(message)
        warn(message)
