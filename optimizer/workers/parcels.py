"""What travels between the coordinator and a worker. A worker needs no file and no storage."""

import hashlib
import pickle
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Generic, NamedTuple, TypeVar

from objectives.declaration.kinds import ParameterError
from optimizer.errors import MotetuneError
from optimizer.spec.study import Study
from optimizer.store.build import build, build_of
from optimizer.store.checkpoints import pack

_SMALL = 50_000  # bytes of a study that cost next to nothing to send with every parcel
_MOST_KEPT = 4  # studies that a worker remembers
_kept: dict[str, Study] = {}
T = TypeVar("T")


@dataclass(frozen=True)
class Task(Generic[T]):
    """`function(study, *arguments)`. The key names its result, and `seconds` is a guess.

    If the result says that it is `provisional`, the next run does the task again, unless it is `final`.
    """

    key: str
    function: Callable[..., T]
    arguments: tuple[Any, ...]
    seconds: float
    final: bool = False

    def do(self, study: Study) -> "Done":
        result = self.function(study, *self.arguments)
        return Done(self.key, pack(result), getattr(result, "provisional", False) and not self.final)


class Done(NamedTuple):
    """A task's result, as it is kept."""

    key: str
    data: bytes
    provisional: bool


@dataclass(frozen=True)
class Parcel:
    """Tasks for one worker. Without `study`, the worker has to have kept the study that has this `digest`.

    It holds bytes, so that the worker checks its build before it loads anything that depends on it.
    """

    build: str
    model_build: str
    digest: str
    study: bytes | None
    tasks: bytes


class Sender:
    """Packs the tasks of one study. A long trace is pickled once, and goes to each worker about once."""

    def __init__(self, study: Study) -> None:
        self._study = pickle.dumps(study)
        self._digest, self._build = hashlib.sha256(self._study).hexdigest(), build_of(study)
        self._copies = self._misses = 0

    def parcel(self, tasks: Sequence[Task], workers: int) -> Parcel:
        enclose = len(self._study) < _SMALL or self._copies < workers + self._misses
        self._copies += enclose
        study = self._study if enclose else None
        return Parcel(build(), self._build, self._digest, study, pickle.dumps(tasks))

    def missed(self) -> None:
        """A worker lacked the study, so one more parcel carries it."""
        self._misses += 1


def perform(parcel: Parcel) -> list[Done] | None:
    """What a worker runs. It returns None if it lacks the study."""
    if build() != parcel.build:
        raise MotetuneError(f"a worker has motetune {build()}, and this is {parcel.build}; install the same")
    study = _kept.get(parcel.digest)
    if study is None:
        if parcel.study is None:
            return None
        study = _opened(parcel.study, parcel.model_build)
        for digest in list(_kept)[: 1 - _MOST_KEPT]:
            _kept.pop(digest, None)
        _kept[parcel.digest] = study
    return [task.do(study) for task in pickle.loads(parcel.tasks)]


def _opened(data: bytes, expected: str) -> Study:
    try:
        study: Study = pickle.loads(data)
        found = build_of(study)
    except (ImportError, AttributeError, ParameterError) as error:
        raise MotetuneError(f"a worker cannot load the model: {error}; install it there too") from None
    if found != expected:
        raise MotetuneError(
            f"a worker has other source for the model `{study.model.name}` ({found}, not {expected}); "
            "install the same, and restart the worker"
        )
    return study
