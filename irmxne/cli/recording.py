"""From the command line's recording arguments to a problem."""

import logging
from argparse import Namespace

import mne

from irmxne.cli.parser import PREPARATION
from irmxne.meeg.files import read_recording
from irmxne.problem import Problem

logger = logging.getLogger(__name__)


def read_problem(args: Namespace) -> Problem:
    """Read the files, then whiten and weight them."""
    logger.info("Reading %s", args.evoked.name)
    evoked, forward, noise_cov = read_recording(args.evoked, args.forward, args.cov, args.condition)
    if args.picks:
        present = evoked.get_channel_types(unique=True)
        if not {*present} & ({"mag", "grad"} if args.picks == "meg" else {args.picks}):
            raise ValueError(
                f"'{args.evoked}' has no {args.picks} channel, only {', '.join(present)}: "
                "change --picks."
            )
        evoked.pick(args.picks)
    with mne.use_log_level("warning"):
        settings = {name: getattr(args, name) for name in PREPARATION}
        return Problem.from_mne(evoked, forward, noise_cov, **settings)
