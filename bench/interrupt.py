"""How long a command takes to end after Ctrl-C, at moments spread over its run.

Example: python bench/interrupt.py synthesize japan out
"""

import signal
import subprocess
import sys
import time

from timing import command, timed, verdict

MOMENTS = 8


def answer(arguments: list[str], after: float) -> float:
    line = [sys.executable, "-m", "popweave", *arguments]
    with subprocess.Popen(line, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        time.sleep(after)
        process.send_signal(signal.SIGINT)
        return timed(process.wait)[0]


if __name__ == "__main__":
    signal.signal(signal.SIGINT, signal.default_int_handler)  # A job in the background ignores it.
    whole = command(*sys.argv[1:]).seconds
    # Early moments lie closer, since the steps before the first part are short and many.
    waits = [answer(sys.argv[1:], whole * ((n + 0.5) / MOMENTS) ** 2) for n in range(MOMENTS)]
    print(f"The run takes {whole:.1f} s. Seconds to end:", *(f"{wait:.2f}" for wait in waits))
    verdict("the longest", max(waits), most=1)
