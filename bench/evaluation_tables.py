"""Prints the tables of docs/evaluation.md: ten syntheses of the virtual city, beside the paper."""

import argparse

import popweave as pw

# Harada, Matsumoto and Murata (2024), Tables 1 to 3.
PAPER_PERCENT = [76.3, 8.2, 4.1, 2.2, 1.3, 0.9, 0.7, 0.6, 0.5, 0.4, 4.7, 0.2]
PAPER_ARD = {
    "person_age": [0.000, 0.015, 0.058, 0.108, 0.191, 0.074],
    "oldest_age": [0.000, 0.025, 0.104, 0.043],
    "husband_older_gap": [0.000, 0.291, 0.410, 0.234],
    "wife_older_gap": [0.233, 0.289, 0.305, 0.276],
    "father_gap": [0.054, 0.198, 0.201, 0.151],
    "mother_gap": [0.014, 0.102, 0.109, 0.075],
}


def print_table(head, rows):
    for row in [head, ["---"] * len(head), *rows]:
        print("|", " | ".join(map(str, row)), "|")
    print()


def percents(shares):
    return [f"{100 * share:.1f}" for share in shares]


def print_ard(evaluation, measures):
    rows = []
    for measure in measures:
        ours = evaluation.ard.loc[evaluation.ard["measure"] == measure, "ard"]
        pairs = zip([*ours, ours.mean()], PAPER_ARD[measure], strict=True)
        rows.append([f"`{measure}`", *(f"{own:.3f} ({paper:.3f})" for own, paper in pairs)])
    print_table(["measure", *(f"order {k}" for k in range(len(ours))), "average"], rows)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--households", type=int, default=500_000)
    parser.add_argument("--runs", type=int, default=10)
    parser.add_argument("--report", help="also write the first run's page to this file")
    arguments = parser.parse_args()
    seeds = range(1, arguments.runs + 1)
    city = pw.virtual_city(arguments.households, seed=0)
    study = pw.tabulate(city)
    ours = pw.evaluate((pw.synthesize(study, seed=seed) for seed in seeds), city)
    draws = pw.evaluate((pw.virtual_city(arguments.households, seed=seed) for seed in seeds), city)
    if arguments.report:
        ours.save_report(arguments.report)

    singles = (city.households["size"] == 1).mean()
    print(f"The city has {len(city.persons):,} persons; {singles:.1%} of households are singles.\n")
    print_table(
        ["d", *ours.match["d"]],
        [
            ["the paper", *PAPER_PERCENT],
            ["popweave", *percents(ours.match["share"])],
            ["other draws of the city", *percents(draws.match["share"])],
        ],
    )
    print_table(
        ["percent matched exactly", "all households", "two or more", "unique households"],
        [
            [name, *percents([*of.yardstick[exact], of.unique_households[unique].iloc[0]])]
            for name, of, exact, unique in [
                ("synthesis against the city", ours, "exact_share", "share"),
                ("synthesis against another", ours, *["between_replicates_share"] * 2),
                ("other draws against the city", draws, "exact_share", "share"),
            ]
        ],
    )
    print_ard(ours, list(PAPER_ARD)[:1])
    print_ard(ours, list(PAPER_ARD)[1:])
    errors = [percents(of.reference_fit["share"]) for of in (ours, draws)]
    print_table(
        ["absolute error, percent", "popweave", "other draws of the city"],
        zip(ours.reference_fit["table"], *errors, strict=True),
    )
    each = ours.to_dict()["match"]["exact_share_by_replicate"]
    verdict = "met" if 100 * ours.exact_share >= PAPER_PERCENT[0] else "MISSED"
    print(
        f"exact share {ours.exact_share:.2%}, from {min(each):.2%} to {max(each):.2%} "
        f"(at least {PAPER_PERCENT[0]}%: {verdict})"
    )


if __name__ == "__main__":
    main()
