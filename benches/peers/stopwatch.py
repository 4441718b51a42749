"""Times direct solvers for `cargo xtask map`, without starting an interpreter for each.

Each line of input is a JSON list: a solver, and the arguments that state a problem. The reply is the seconds taken.
"""

import json
import math
import sys
from argparse import ArgumentParser
from contextlib import suppress

import numpy as np

import problem
from referee import Referee
from solvers import SOLVERS


def main() -> None:
    parser = ArgumentParser(description=__doc__)
    parser.add_argument("solver", choices=SOLVERS)
    problem.add_arguments(parser)
    for line in sys.stdin:
        args = parser.parse_args(json.loads(line))
        _, solve = SOLVERS[args.solver]
        # A direct solver never asks the referee, who only keeps the time.
        referee = Referee(np.zeros(0), 0.0, math.inf)
        # Some problems have no solution, and then the time is that of finding this out.
        with suppress(np.linalg.LinAlgError):
            solve(problem.read(args), referee)
        print(referee.seconds(), flush=True)


if __name__ == "__main__":
    main()
