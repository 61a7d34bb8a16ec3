"""Times an evaluation against a synthesis, and against an evaluation of a tenth of the size."""

import argparse

import popweave as pw
from timing import timed, verdict


def fastest(work, repeats):
    """The least wall time of several calls, and that call's result."""
    return min((timed(work) for _ in range(repeats)), key=lambda run: run[0])


def measure(households, threads, repeats):
    city = pw.virtual_city(households, seed=0)
    study = pw.tabulate(city)
    making, synthetic = fastest(lambda: pw.synthesize(study, seed=1, threads=threads), repeats)
    evaluating, evaluation = fastest(lambda: pw.evaluate(synthetic, city, threads=threads), repeats)
    print(
        f"{households:>10,} households: synthesize {making:6.2f} s, evaluate {evaluating:6.2f} s, "
        f"exact share {evaluation.exact_share:.1%}",
        flush=True,
    )
    return making, evaluating


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--households", type=int, default=500_000)
    parser.add_argument("--threads", type=int)
    arguments = parser.parse_args()
    size, threads = arguments.households, arguments.threads
    _, small = measure(size // 10, threads, 3)
    making, middle = measure(size, threads, 3)
    _, large = measure(size * 10, threads, 2)
    for name, ratio, most in [
        (f"evaluate / synthesize, {size:,} households", middle / making, 3),
        (f"evaluate, {size:,} / {size // 10:,} households", middle / small, 15),
        (f"evaluate, {size * 10:,} / {size:,} households", large / middle, 15),
    ]:
        verdict(name, ratio, most=most)


if __name__ == "__main__":
    main()
