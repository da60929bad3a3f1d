"""Run the command line: in this process, which is quick, or as the installed program."""

import contextlib
import io
import json
import shutil
import subprocess
import sysconfig
from typing import NamedTuple

from explorer.cli import main

PROGRAM = shutil.which("lagrangian-explorer", path=sysconfig.get_path("scripts"))


class Outcome(NamedTuple):
    status: int
    out: str
    err: str

    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out, parse_constant=_not_json)

    def refusal(self):
        assert self.status == 2, self.err
        assert "Traceback" not in self.err
        return self.err


def command(*words):
    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        try:
            main([str(word) for word in words])
        except SystemExit as stop:
            return Outcome(stop.code, out.getvalue(), err.getvalue())
    raise AssertionError("main() must exit")


def program(*words, **options):
    done = subprocess.run(
        [PROGRAM, *map(str, words)], capture_output=True, encoding="utf-8", timeout=900, **options
    )
    return Outcome(done.returncode, done.stdout, done.stderr)


def _not_json(word):
    raise AssertionError(f"{word} is not JSON")
