"""The process that solves: ``python -m bench.guard.worker NAME...``.

It prints where it found the library, and then one record on each line.
"""

import faulthandler
import json
import sys
import warnings
from contextlib import redirect_stdout
from dataclasses import asdict

import sparsenleq
from bench.guard.cases import CASES
from bench.guard.measure import measure
from bench.guard.record import Record

PATIENCE = 180  # seconds for a case, since max_time cannot interrupt a factorisation


def main(names):
    warnings.simplefilter("ignore")
    print(sparsenleq.__file__, flush=True)
    for name in names:
        faulthandler.dump_traceback_later(PATIENCE, exit=True)
        with redirect_stdout(sys.stderr):
            record = measure(name, CASES[name]) if name in CASES else Record(name, "NOT_RUN")
        print(json.dumps(asdict(record)), flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
