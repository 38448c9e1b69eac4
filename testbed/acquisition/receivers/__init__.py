"""The methods. Each is a class with the `detect` of `core.arrivals.Receiver`."""

from captures.errors import InputError
from testbed.acquisition.core.arrivals import Receiver
from testbed.acquisition.core.space import Space
from testbed.acquisition.receivers.folding import FoldingReceiver
from testbed.acquisition.receivers.joint import JointReceiver
from testbed.acquisition.receivers.matched import MatchedReceiver
from testbed.acquisition.receivers.sparse import SparseReceiver


def make_receiver(method: str, space: Space) -> Receiver:
    if space.folds:
        if method not in ("mf", "joint"):
            cause = "sum --periods" if space.search.periods > 1 else "search every delay of a continuous code"
            raise InputError(f"{method} cannot {cause}. Use --method joint or --method mf.")
        return FoldingReceiver(space, cancels=method == "joint")
    if method in ("dsa", "csa"):
        return SparseReceiver(space, compress=method == "csa")
    return MatchedReceiver(space) if method == "mf" else JointReceiver(space)
