"""How a run tells its caller what it is doing."""


class Progress:
    """Ignores everything; the command line shows it."""

    def tell(self, message: str) -> None:
        """A line for the user: a note, a warning or a failure."""

    def start(self, step: str, jobs: int) -> None:
        """A step begins with that many jobs left after the cache."""

    def advance(self) -> None:
        """One job of the current step has ended."""
