"""How a run tells its caller what it is doing."""


class Progress:
    """Ignores everything; the command line shows it."""

    def tell(self, message: str) -> None:
        """Show a line: a note, a warning or a failure."""

    def answer(self, lines: list[str]) -> None:
        """Show a run's prices as a small table, which a log does without."""

    def start(self, stage: str, tasks: int) -> None:
        """Note that a stage begins."""

    def advance(self) -> None:
        """Note that one task of the stage has ended."""

    def finish(self, *, computed: bool = True) -> None:
        """Note that the stage has ended. Unless `computed`, all of it came from the cache."""
