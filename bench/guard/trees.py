"""Runs the working tree's cases against its own library, or against that of a commit."""

import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
from dataclasses import asdict
from pathlib import Path

from bench.guard.record import Record
from bench.guard.store import ROOT, STORE


def git(*arguments):
    done = subprocess.run(["git", *arguments], cwd=ROOT, capture_output=True)
    if done.returncode:
        raise RuntimeError(f"git {' '.join(arguments)}: {done.stderr.decode().strip()}")
    return done.stdout


def run(names, library=ROOT):
    """Yields the records in order. A case that kills its process is recorded as CRASHED."""
    folders = library, ROOT, os.environ.get("PYTHONPATH")
    path = os.pathsep.join(str(folder) for folder in folders if folder)
    environment = {"OPENBLAS_NUM_THREADS": "1", **os.environ, "PYTHONPATH": path}
    left = list(names)
    while left:
        # -P keeps the current folder, and any library in it, off the path.
        command = [sys.executable, "-P", "-m", "bench.guard.worker", *left]
        with subprocess.Popen(command, env=environment, stdout=subprocess.PIPE) as worker:
            if not Path(os.fsdecode(worker.stdout.readline().strip())).is_relative_to(library):
                raise RuntimeError(f"the cases cannot be loaded with the library in {library}")
            for line in worker.stdout:
                left.pop(0)
                yield Record(**json.loads(line))
        if left:
            yield Record(left.pop(0), "CRASHED", faults=["hangs, or kills its process"])


def folder_of(commit):
    """A folder with the commit's library and nothing else of it."""
    full = git("rev-parse", "--verify", f"{commit}^{{commit}}").decode().strip()
    folder = STORE / full[:12]
    if not (folder / "sparsenleq").exists():
        folder.mkdir(parents=True, exist_ok=True)
        archive = io.BytesIO(git("archive", full, "sparsenleq"))
        with tempfile.TemporaryDirectory(dir=folder) as part, tarfile.open(fileobj=archive) as tar:
            tar.extractall(part, filter="data")
            Path(part, "sparsenleq").rename(folder / "sparsenleq")
    return folder


def of_commit(folder, names, again=()):
    """Yields the records that are kept in a commit's folder, except `again`, then the rest."""
    path = folder / "records.jsonl"
    lines = path.read_text().splitlines() if path.exists() else []
    kept = {entry["name"]: Record(**entry) for entry in map(json.loads, lines)}  # the latest wins
    missing = [name for name in names if name not in kept or name in again]
    yield from (kept[name] for name in names if name not in missing)
    for record in run(missing, folder):
        if record.status != "NOT_RUN":
            with path.open("a") as file:
                print(json.dumps(asdict(record)), file=file)
        yield record
