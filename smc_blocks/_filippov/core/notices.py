"""What the user is to be told about a run."""

import warnings


class Notices:
    """Warnings wait here for the end of the step: a host may start a solver and never use it."""

    def __init__(self, option_format: str) -> None:
        self._option_format = option_format
        self._subjects: set[str] = set()
        self._waiting: list[str] = []

    def option(self, name: str, value: object) -> str:
        """An option of the solver, as the user would write it in this host."""
        return self._option_format.format(name=name, value=value)

    def add(self, message: str, subject: str | None = None) -> None:
        """Each ``subject`` is raised once in a run."""
        if subject not in self._subjects:
            self._waiting.append(message)
            self._subjects |= {subject} if subject else set()

    def deliver(self) -> None:
        while self._waiting:
            warnings.warn(self._waiting.pop(0), stacklevel=5)
