"""China's family households by size and generations.

Table A0501 of the China Population Census Yearbook 2020 (National Bureau of Statistics), as
printed in Table 4 of Zhang and Murata, "Street-Level Synthetic Populations Using Population Census
of People's Republic of China".
"""

# FAMILY_HOUSEHOLDS[size - 1][generations - 1]: the paper's 50 types, 494,157,423 households. The
# last row is ten persons or more, and the last column five generations or more.
FAMILY_HOUSEHOLDS = (
    (125_490_007, 0, 0, 0, 0),
    (110_685_779, 36_004_280, 0, 0, 0),
    (5_134_646, 93_163_291, 5_403_045, 0, 0),
    (1_834_602, 42_919_633, 20_215_417, 131_334, 0),
    (701_437, 7_315_318, 21_906_684, 589_759, 154),
    (293_766, 1_453_830, 12_552_955, 824_670, 446),
    (139_356, 386_946, 3_439_349, 622_936, 721),
    (89_363, 130_530, 1_102_904, 234_231, 610),
    (53_700, 48_137, 476_038, 76_840, 345),
    (192_367, 49_694, 431_790, 60_245, 268),
)
