"""Runs a command, and prints its wall seconds and peak resident bytes as JSON.

Linux starts a child's peak at its parent's size, so the parent has to be a small process like this.
"""

import json
import resource
import subprocess
import sys
import time

if __name__ == "__main__":
    started = time.perf_counter()
    subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True)
    wall, peak = (
        time.perf_counter() - started,
        resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss,
    )
    print(json.dumps({"wall": wall, "peak": peak * (1 if sys.platform == "darwin" else 1024)}))
