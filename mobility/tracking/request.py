"""One call to a store, which this process or the helper can carry out."""

from dataclasses import dataclass

from mobility import tracking
from mobility.tracking.store import plain_errors, prepare_environment


@dataclass(frozen=True)
class Request:
    """`method` is one of `Session`'s, and its result is plain data."""

    uri: str
    experiment: str
    method: str
    arguments: tuple[object, ...]

    def carry_out(self) -> object:
        prepare_environment()
        with plain_errors(self.uri, "log to"):
            return getattr(tracking.connect(self.uri, self.experiment), self.method)(*self.arguments)
