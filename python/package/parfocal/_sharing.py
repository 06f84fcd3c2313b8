"""An instrument whose devices other computers can use."""

from typing import Self

from ._jobs import Job


class Sharing:
    """From `Instrument.share`. It serves in the background until it or the instrument is closed."""

    def __init__(self, job: Job[None]) -> None:
        self._job = job
        self.url: str = job._first_progress()
        """What a client's `url` must be. Whoever has it can move the instrument."""

    def wait(self) -> None:
        """Serves until Ctrl-C, which is raised once the clients' moves are at rest."""
        self._job.wait()

    def close(self) -> None:
        """Ends every connection, and waits until the clients' moves are at rest."""
        self._job.cancel()
        self._job.wait()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
