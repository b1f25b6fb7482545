import os

from benchmark_utils import peers
from benchopt import BaseSolver
from benchopt.stopping_criterion import NoCriterion
from threadpoolctl import ThreadpoolController


class Solver(BaseSolver):
    """Each package's solver from a cold start, at one tolerance after another, on one thread."""

    name = "MxNE"
    parameters = {"package": list(peers.SOLVERS)}
    sampling_strategy = "iteration"
    stopping_criterion = NoCriterion()

    @property
    def python(self) -> str | None:
        return os.environ.get("ADELIE_PYTHON") if self.package == "adelie" else None

    def skip(self, task: peers.Task) -> tuple[bool, str | None]:
        reason = peers.unavailable(self.package, task, self.python)
        return reason is not None, reason

    def set_objective(self, task: peers.Task) -> None:
        self.peer = peers.Peer(self.package, task, self.python)
        self.pools = ThreadpoolController()

    def get_next(self, stop_val: int) -> int:
        return stop_val + 1

    def run(self, n_digits: int) -> None:
        with self.pools.limit(limits=1):
            self.path = self.peer.solve(10.0 ** -(n_digits + 1))

    def get_result(self) -> dict:
        return {"path": self.path}
