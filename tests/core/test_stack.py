"""Every route fits the stack that the manual asks of a calling thread."""

import os
import subprocess
import sys

SCRIPT = """
import sys, threading
import pyfront as km
from support.hostile.subjects import SUBJECTS, methods_of
from support.specimens import flags_allowed

def price_everything():
    for subject in SUBJECTS.values():
        for method in methods_of(subject):
            inputs = subject.model, subject.spot, [0.2 * subject.spot, subject.spot], 0.05
            with flags_allowed():
                km.greeks(*inputs, payoff=["call", "binary_put"], method=method, only="delta")
                km.density(*inputs, method=method)
    print("done")

threading.stack_size(1024 * int(sys.argv[1]))
threading.Thread(target=price_everything).start()
"""


def run_with_stack(kilobytes):
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    command = [sys.executable, "-c", SCRIPT, str(kilobytes)]
    return subprocess.run(command, env=environment, capture_output=True, text=True)


def test_half_a_megabyte_is_enough():
    run = run_with_stack(512)
    assert run.stdout == "done\n", run.stderr
