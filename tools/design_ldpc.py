"""Writes pnc_sdr/phy/coding/ldpc_codes.txt, a base matrix for each length: tools/design_ldpc.py

A decoder gets stuck on short cycles of the code's graph, and most of all on those whose bits have
few other checks to correct them. So each entry in turn takes the shift that closes the least
harmful cycles. That can still leave a light codeword, and with it an error floor, so a search for
those chooses among several designs.

The codes are part of the air interface: this is a record of how they were made, not a build step.
Those of 4608 bits are older than this method, and stay as they are.
"""

import itertools
import random

import numba
import numpy as np

from pnc_sdr.phy.coding.ldpc import BASE_COLUMNS, CODES_FILE, CODEWORD_BITS, BaseMatrix

HEADING = """\
# LDPC codes, version 1, from tools/design_ldpc.py. A line is a code: its rate and length, then
# each row of its base matrix, with column:shift for each entry.
"""
KEPT_BITS = 4608
# Of the message's columns. Among those tried from 576 to 9216 bits, denser ones cost time and gain
# under 0.05 dB, and sparser ones lose at the long end.
DEGREES = {"1/2": [8] * 4 + [3] * 8, "3/4": [6] * 4 + [4] * 4 + [3] * 10}
LONGEST_CYCLE = 12
# A cycle's harm is the product, over its bits, of the first and of the second for each check of
# that bit outside the cycle.
HARM_OF_A_BIT, HARM_OF_A_FURTHER_CHECK = 0.3, 0.4
PASSES = 2
# Designs are drawn until one has no codeword lighter than this, or else the best is kept.
WANTED_WEIGHT, MOST_DESIGNS = {"1/2": 22, "3/4": 13}, 16
# Light codewords have few bits outside the dual diagonal, and those are in sparse columns.
MOST_SEARCHED_DEGREE = 4
SEARCHED_BITS = {4: 9216, 5: 9216, 6: 1536}  # how many such bits, and up to which length

Shifts = dict[tuple[int, int], int]  # by row and column


def parity_part(rows: int, first: int) -> Shifts:
    shifts = {(0, first): 1, (rows // 2, first): 0, (rows - 1, first): 1}
    for row in range(rows - 1):
        shifts[row, first + 1 + row] = shifts[row + 1, first + 1 + row] = 0
    return shifts


def message_entries(degrees: list[int], generator: random.Random) -> list[tuple[int, int]]:
    """Each column takes the rows that have the fewest entries so far."""
    rows = BASE_COLUMNS - len(degrees)
    parity, entries = [*parity_part(rows, len(degrees))], list[tuple[int, int]]()
    for column, degree in enumerate(degrees):
        taken = [row for row, _ in parity + entries]
        loads = sorted((taken.count(row), generator.random(), row) for row in range(rows))
        entries += [(row, column) for *_, row in loads[:degree]]
    return entries


def harms(others: Shifts, row: int, column: int, degrees: list[int], lifting: int) -> np.ndarray:
    """For each shift of a new entry, the harm of the cycles that it would close."""
    (rows, columns), shifts = np.array(list(others)).T, np.array(list(others.values()))
    is_other = ~np.eye(len(rows), dtype=bool)
    weights = HARM_OF_A_BIT * HARM_OF_A_FURTHER_CHECK ** (np.array(degrees)[columns] - 2.0)
    through_bit = (columns[:, None] == columns) * is_other * weights
    through_check = 1.0 * ((rows[:, None] == rows) & is_other)
    entries, places = np.arange(len(rows))[:, None], np.arange(lifting)
    # [entry, place in its block]: the walks from the row's first check that end along that entry
    walks, total = np.outer(rows == row, places == 0) * 1.0, np.zeros(lifting)
    for length in range(4, LONGEST_CYCLE + 1, 2):
        walks = through_bit @ walks[entries, (places - shifts[:, None]) % lifting]
        walks = through_check @ walks[entries, (places + shifts[:, None]) % lifting]
        ending = np.flatnonzero(columns == column)[:, None]
        closed = walks[ending, (places - shifts[ending]) % lifting].sum(axis=0)
        if length == 4:  # never one of these, and half a block away it closes on its second round
            total += (closed > 0) * 1e6 + np.roll(closed, lifting // 2) ** 2 * HARM_OF_A_BIT
        total += closed
    return total


def design(degrees: list[int], n: int, seed: int) -> BaseMatrix:
    rows, generator = BASE_COLUMNS - len(degrees), random.Random(seed)
    shifts, entries = parity_part(rows, len(degrees)), message_entries(degrees, generator)
    every_degree = [*degrees, 3] + [2] * (rows - 1)
    for entry in entries[::-1] * PASSES:  # the weakest columns choose first
        shifts.pop(entry, None)
        harm = harms(shifts, *entry, every_degree, n // BASE_COLUMNS)
        shifts[entry] = generator.choice(np.flatnonzero(harm <= harm.min() * (1 + 1e-9)).tolist())
    return [sorted((c, s) for (r, c), s in shifts.items() if r == row) for row in range(rows)]


def least_weight(matrix: BaseMatrix, n: int, limit: int, too_light: int = 0) -> int:
    """The lightest codeword's that is found, up to `limit`. One `too_light` ends the search."""
    entries = np.array([(r, c, s) for r, row in enumerate(matrix) for c, s in row])
    is_searched = np.bincount(entries[:, 1]) <= MOST_SEARCHED_DEGREE
    is_searched[BASE_COLUMNS - len(matrix) + 1 :] = False
    lifting, counts = n // BASE_COLUMNS, [c for c, most in SEARCHED_BITS.items() if n <= most]
    # `column` has a word's first bit, at its start: rotating all blocks gives a word as light.
    for count, column in itertools.product(counts, np.flatnonzero(is_searched)):
        usable = entries[is_searched[entries[:, 1]] & (entries[:, 1] >= column)]
        unmet = np.array([(r, -s % lifting) for r, c, s in usable if c == column])
        bits = np.full(count, column * lifting)
        limit = _completed(usable, lifting, unmet, bits, 1, 1, limit)
        if limit <= too_light:
            break
    return limit


@numba.njit("i8(i8[:, :], i8, i8[:, ::1], i8[:], i8, i8, i8)")
def _completed(entries, lifting, unmet, bits, count, weight, limit):
    """Meet the `unmet` checks, each a row and a place in its block, in pairs.

    The dual diagonal joins two checks of the same place, for a bit in each row between them. The
    last check's partner is either unmet too, or is that of one more bit.
    """
    if not len(unmet) or weight >= limit:
        return min(weight, limit)
    (row, place), rest = unmet[-1], unmet[:-1]
    for i in range(len(rest)):
        if rest[i, 1] == place:
            others, heavier = np.vstack((rest[:i], rest[i + 1 :])), weight + abs(rest[i, 0] - row)
            limit = _completed(entries, lifting, others, bits, count, heavier, limit)
    odd_places = 0
    for i in range(len(unmet)):
        same = 0
        for j in range(len(unmet)):
            same += unmet[j, 1] == unmet[i, 1]
        odd_places += same == 1
    if count == len(bits) or odd_places > 3 * (len(bits) - count):
        return limit
    for joined in range(len(entries)):
        heavier, column = weight + 1 + abs(entries[joined, 0] - row), entries[joined, 1]
        bits[count] = bit = column * lifting + (place + entries[joined, 2]) % lifting
        if heavier < limit and bit not in bits[:count]:
            more, first = np.empty((len(rest) + MOST_SEARCHED_DEGREE, 2), np.int64), len(rest)
            more[:first] = rest
            for e in range(len(entries)):
                if entries[e, 1] == column and e != joined:
                    more[first, 0], more[first, 1] = entries[e, 0], (bit - entries[e, 2]) % lifting
                    first += 1
            limit = _completed(entries, lifting, more[:first], bits, count + 1, heavier, limit)
    return limit


def line_of(rate: str, n: int) -> str:
    best, best_weight = [], 0
    for seed in range(MOST_DESIGNS):
        matrix = design(DEGREES[rate], n, seed)
        if (weight := least_weight(matrix, n, WANTED_WEIGHT[rate], best_weight)) > best_weight:
            best, best_weight = matrix, weight
        if best_weight == WANTED_WEIGHT[rate]:
            break
    print(f"{rate} {n}: no word under weight {best_weight} found, in design {seed + 1} or before")
    rows = (" ".join(f"{c}:{s}" for c, s in row) for row in best)
    return " | ".join([f"{rate} {n}", *rows]) + "\n"


if __name__ == "__main__":
    old = {line.partition(" |")[0]: line for line in CODES_FILE.read_text().splitlines(True)}
    lines = [
        old[f"{rate} {n}"] if n == KEPT_BITS else line_of(rate, n)
        for rate in DEGREES
        for n in CODEWORD_BITS
    ]
    CODES_FILE.write_text(HEADING + "".join(lines))
