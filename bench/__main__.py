"""Runs benchmarks, and writes their sections of docs/benchmarks.md. The other sections are kept."""

import argparse
import sys
import time
import traceback
from importlib.util import find_spec

from bench import page, sections


def parse(argv):
    parser = argparse.ArgumentParser("python -m bench", description=__doc__)
    add = parser.add_argument
    add("names", nargs="*", metavar="SECTION", help=f"{', '.join(sections.NAMES)}; all by default")
    add("--quick", action="store_true", help="try the code at tiny sizes, and write nothing")
    add("--no-write", action="store_true", help="run at full size, and only print")
    add("--systems", type=int, default=20_000, help="the number of systems for verdicts")
    add("--first", type=int, default=21_000_000, help="the first seed for verdicts")
    options = parser.parse_args(argv)
    options.names = options.names or sections.NAMES
    options.writes = not (options.quick or options.no_write)
    for name in options.names:
        if name not in sections.NAMES:
            parser.error(f"unknown section {name!r}; choose from {', '.join(sections.NAMES)}")
        for package in getattr(sections.load(name), "NEEDS", ()):
            if not find_spec(package):
                parser.error(f"the section {name} needs the package {package}")
    if options.systems < 1 or options.first < 0:
        parser.error("--systems must be positive, and --first must not be negative")
    return options


def main(argv=None):
    options, failed = parse(argv), []
    for name in options.names:
        start, blocks = time.perf_counter(), []
        print(f"## {name}\n", flush=True)
        try:
            for block in sections.load(name).run(options):
                blocks.append(block)
                print(block, end="\n\n", flush=True)
        except Exception:  # a wrong answer must not cost the other sections their run
            traceback.print_exc()
            failed.append(name)
            continue
        if options.writes:
            page.update({name: blocks})
        print(f"{name} took {time.perf_counter() - start:.0f} s\n", file=sys.stderr)
    return f"Failed, and not written: {', '.join(failed)}" if failed else 0


if __name__ == "__main__":
    sys.exit(main())
